"""DISPLIB problems and solutions (Kloster, Luteberget, Mannino and Sartor, arXiv:2509.12254)."""

from collections import defaultdict
from pathlib import Path
from typing import Annotated, Literal, NotRequired

from pydantic import BaseModel, ConfigDict, Field, with_config
from typing_extensions import TypedDict

from clearway.errors import InputError
from clearway.formats.files.validation import dotted, validate
from clearway.formats.problems.instance import MAX_SECONDS, Score, check_size
from clearway.scheduling.plan import Event, Plan
from clearway.scheduling.problem import MAX_TIME_S, Claim, Delay, Graph, Operation, Problem, Train
from clearway.scheduling.verifier import verify

Seconds = Annotated[int, Field(ge=0, le=MAX_SECONDS)]
Count = Annotated[int, Field(ge=0)]

# Dictionaries and not models, because the largest files have 50,000 operations.
_CLOSED = ConfigDict(extra="forbid")


@with_config(_CLOSED)
class _Usage(TypedDict):
    resource: str
    release_time: NotRequired[Seconds]


@with_config(_CLOSED)
class _Operation(TypedDict):
    min_duration: NotRequired[Seconds]
    successors: list[int]
    start_lb: NotRequired[Seconds]
    start_ub: NotRequired[Count]
    resources: NotRequired[list[_Usage]]


@with_config(_CLOSED)
class _Term(TypedDict):
    type: Literal["op_delay"]
    train: Count
    operation: Count
    threshold: NotRequired[Seconds]
    coeff: NotRequired[Count]
    increment: NotRequired[Count]


class _Event(TypedDict):
    time: int
    train: int
    operation: int


class _ProblemFile(BaseModel):
    trains: list[list[_Operation]]
    objective: list[_Term]


class _SolutionFile(BaseModel):
    objective_value: float | None = None
    events: list[_Event]


class DisplibInstance:
    """A DISPLIB problem file, as an `Instance`."""

    unit = 1

    def __init__(self, data: object, path: Path) -> None:
        file = validate(_ProblemFile, data, lambda location: f"{path}, {dotted(location)}")
        self._resources: dict[str, int] = {}
        self._delays: dict[int, dict[int, tuple[Delay, ...]]] = defaultdict(dict)
        for index, term in enumerate(file.objective):
            train, number = term["train"], term["operation"]
            if train >= len(file.trains) or number >= len(file.trains[train]):
                raise InputError(
                    f"{path}, objective[{index}]", f"train {train} has no operation {number}"
                )
            delay = Delay(term.get("threshold", 0), term.get("coeff", 0), term.get("increment", 0))
            self._delays[train][number] = (*self._delays[train].get(number, ()), delay)
        trains = []
        for train, operations in enumerate(file.trains):
            try:
                trains.append(Train(str(train), self._graph(train, operations)))
            except ValueError as error:
                raise InputError(f"{path}, trains[{train}]", str(error)) from None
        self.problem = Problem(tuple(self._resources), tuple(trains))
        check_size(self.problem, path)

    def solution(self, plan: Plan) -> object:
        """The plan as the content of a DISPLIB solution file."""
        events = [
            {"time": e.time_s, "train": e.train, "operation": e.operation} for e in plan.events
        ]
        return {"objective_value": plan.cost, "events": events}

    def score(self, solution: object, path: Path) -> Score:
        """Verifies a solution and gives its cost, with a remark if the file states another."""
        file = validate(_SolutionFile, solution, lambda location: f"{path}, {dotted(location)}")
        cost = verify(
            self.problem, [Event(e["train"], e["operation"], e["time"]) for e in file.events]
        ).cost
        if file.objective_value in (None, cost):
            return Score(cost)
        return Score(
            cost, f"the file's objective_value is wrong: it says {file.objective_value:.15g}"
        )

    def _graph(self, train: int, specs: list[_Operation]) -> Graph:
        resources, delays = self._resources, self._delays[train]
        operations, reached = [], {0, *(n for spec in specs for n in spec["successors"])}
        for number, spec in enumerate(specs):
            if not spec["successors"] and number + 1 < len(specs):
                raise ValueError(f"operation {number} has no successor, but is not the last")
            if number not in reached:
                raise ValueError(f"operation {number} follows no other, but is not the first")
            claims = [
                Claim(
                    resources.setdefault(usage["resource"], len(resources)),
                    0,
                    usage.get("release_time", 0),
                )
                for usage in spec.get("resources", ())
            ]
            operations.append(
                Operation(
                    spec.get("min_duration", 0),
                    tuple(dict.fromkeys(spec["successors"])),
                    tuple(claims),
                    spec.get("start_lb", 0),
                    min(spec.get("start_ub", MAX_TIME_S), MAX_TIME_S),
                    MAX_TIME_S,
                    delays.get(number, ()),
                )
            )
        return Graph(tuple(operations))
