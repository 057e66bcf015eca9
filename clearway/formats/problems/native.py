"""Clearway's own files of a problem and of a plan, version 1. docs/solving.md describes them."""

import json
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, NotRequired

from pydantic import BaseModel, ConfigDict, Field, with_config
from typing_extensions import TypedDict

from clearway.errors import InputError
from clearway.formats.files.validation import dotted, refuse_later_version, validate
from clearway.formats.problems.instance import Score, check_size
from clearway.scheduling.plan import Event, Plan
from clearway.scheduling.problem import (
    MAX_TIME_S,
    Claim,
    Closure,
    Delay,
    Graph,
    Link,
    Objective,
    Operation,
    Problem,
    Train,
)
from clearway.scheduling.verifier import verify

PROBLEM, PLAN, VERSION = "clearway-problem", "clearway-plan", 1
MAX_PRICE = 2**40

Seconds = Annotated[int, Field(ge=0, le=MAX_TIME_S)]
Time = Annotated[int, Field(ge=-MAX_TIME_S, le=MAX_TIME_S)]
Price = Annotated[int, Field(ge=0, le=MAX_PRICE)]
Index = Annotated[int, Field(ge=0)]

_CLOSED = ConfigDict(extra="forbid")


@with_config(_CLOSED)
class _Operation(TypedDict):
    min_s: Seconds
    successors: tuple[Index, ...]
    claims: NotRequired[list[tuple[Index, Seconds, Seconds, bool]]]
    earliest_s: NotRequired[Time]
    latest_s: NotRequired[Time]
    max_s: NotRequired[Seconds]
    delays: NotRequired[list[tuple[Time, Price, Price, Seconds]]]
    cost: NotRequired[Price]


class _Train(BaseModel):
    model_config = _CLOSED
    id: str
    ready_s: Seconds = 0
    cancel_cost: Price | None = None
    operations: list[_Operation]


class _Link(BaseModel):
    model_config = _CLOSED
    first: Index
    gaps_s: dict[Index, Seconds]
    second: Index
    operations: tuple[Index, ...]
    break_cost: Price | None = None


class _ProblemFile(BaseModel):
    model_config = _CLOSED
    format: Literal["clearway-problem"]
    version: Literal[1]
    objective: Objective = Objective.TOTAL
    resources: tuple[str, ...]
    trains: list[_Train]
    links: list[_Link] = []
    closures: list[tuple[Index, Time, Time]] = []


class _PlanFile(BaseModel):
    format: Literal["clearway-plan"]
    version: Literal[1]
    cost: int | None = None
    events: list[tuple[int, int, int]]


class NativeInstance:
    """A problem in Clearway's own format, as an `Instance`. `place` is its file, or its name."""

    unit = 1

    def __init__(self, data: dict[str, Any], place: Path | str) -> None:
        refuse_later_version(str(place), data.get("version"), VERSION)
        file = validate(_ProblemFile, data, lambda location: f"{place}, {dotted(location)}")
        trains = []
        for number, train in enumerate(file.trains):
            try:
                graph = Graph(tuple(map(_operation, train.operations)))
            except ValueError as error:
                raise InputError(f"{place}, trains[{number}]", str(error)) from None
            trains.append(Train(train.id, graph, train.ready_s, train.cancel_cost))
        self.problem = Problem(
            file.resources,
            tuple(trains),
            tuple(Link(**dict(link)) for link in file.links),
            tuple(Closure(*closure) for closure in file.closures),
            file.objective,
        )
        for part, cause in _faults(self.problem):
            raise InputError(f"{place}, {part}", cause)
        check_size(self.problem, place)

    def solution(self, plan: Plan) -> object:
        """The plan as the content of its file."""
        return {"format": PLAN, "version": VERSION, "cost": plan.cost, "events": plan.events}

    def score(self, solution: object, path: Path) -> Score:
        """Verifies a plan and gives its cost, with a remark if the file states another."""
        file = validate(_PlanFile, solution, lambda location: f"{path}, {dotted(location)}")
        cost = verify(self.problem, [Event(*event) for event in file.events]).cost
        remark = f"the file's cost is wrong: it says {file.cost}"
        return Score(cost, "" if file.cost in (None, cost) else remark)


def problem_data(problem: Problem) -> dict[str, Any]:
    """The content of a problem's file. An operation's defaults are left out."""
    usual = Operation._field_defaults
    trains = [
        {
            "id": train.id,
            "ready_s": train.ready_s,
            "cancel_cost": train.cancel_cost,
            "operations": [
                {k: v for k, v in operation._asdict().items() if k not in usual or v != usual[k]}
                for operation in train.graph.operations
            ],
        }
        for train in problem.trains
    ]
    return {
        "format": PROBLEM,
        "version": VERSION,
        "objective": problem.objective,
        "resources": problem.resources,
        "trains": trains,
        "links": [link._asdict() | {"gaps_s": dict(link.gaps_s)} for link in problem.links],
        "closures": problem.closures,
    }


def dump_problem(problem: Problem) -> str:
    return json.dumps(problem_data(problem), separators=(",", ":"), default=int) + "\n"


def _operation(spec: _Operation) -> Operation:
    values: dict[str, Any] = dict(spec)
    values["claims"] = tuple(Claim(*claim) for claim in spec.get("claims", ()))
    values["delays"] = tuple(Delay(*delay) for delay in spec.get("delays", ()))
    return Operation(**values)


def _faults(problem: Problem) -> Iterator[tuple[str, str]]:
    """The place and the cause of each number that names nothing, and of each impossible link."""
    resources, trains = len(problem.resources), problem.trains
    for number, train in enumerate(trains):
        for index, operation in enumerate(train.graph.operations):
            for claim in (claim for claim in operation.claims if claim.resource >= resources):
                part = f"trains[{number}].operations[{index}]"
                yield part, f"there is no resource {claim.resource}"
    for number, closure in enumerate(problem.closures):
        if closure.resource >= resources:
            yield f"closures[{number}]", f"there is no resource {closure.resource}"
        elif closure.end_s <= closure.start_s:
            yield f"closures[{number}]", "must end after it starts"
    for number, link in enumerate(problem.links):
        part = f"links[{number}]"
        if link.first == link.second:
            yield part, "needs two trains"
        for index, side in ((link.first, link.gaps_s), (link.second, link.operations)):
            if index >= len(trains):
                yield part, f"there is no train {index}"
            elif max(side, default=0) >= len(trains[index].graph.operations):
                yield part, f"train {index} has no operation {max(side)}"
            elif _share_a_run(trains[index].graph, side):
                yield part, f"one run of train {index} has two of these operations"


def _share_a_run(graph: Graph, numbers: Collection[int]) -> bool:
    later = set[int]()
    for number in range(min(numbers, default=0), max(numbers, default=0)):
        if number in numbers or number in later:
            later.update(graph.operations[number].successors)
    return not later.isdisjoint(numbers)
