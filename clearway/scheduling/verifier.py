"""Checks a plan against its problem, rule by rule, knowing nothing of how it was made."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from clearway.scheduling.plan import Event
from clearway.scheduling.problem import MAX_TIME_S, Link, Operation, Problem

FOR_EVER_S = 4 * MAX_TIME_S


class InvalidPlanError(Exception):
    """Names the first rule that a plan breaks, and the train and operation `at` which it does."""

    def __init__(
        self, rule: str, problem: Problem | None = None, at: tuple[int, int] | None = None
    ) -> None:
        place = f"train {problem.trains[at[0]].id}, operation {at[1]}, " if problem and at else ""
        super().__init__(place + rule)
        self.rule, self.at = rule, at


class Verdict(NamedTuple):
    """What a valid plan costs, and its greatest knock-on delay.

    `broken` has the numbers of the links that the plan breaks.
    """

    cost: int
    worst_s: int
    broken: frozenset[int]


class _Visit(NamedTuple):
    """An event with its operation. `position` is in the plan's list of events."""

    position: int
    time_s: int
    number: int
    operation: Operation


class _Use(NamedTuple):
    """One claim as the plan has it. `taken` and `given_up` are positions in the list of events."""

    taken: int
    given_up: int
    start_s: int
    end_s: int
    train: int
    operation: int


def verify(problem: Problem, events: Sequence[Event], ordered: bool = True) -> Verdict:
    """Raises InvalidPlanError unless the events keep every rule.

    Unless `ordered`, events of one instant count as simultaneous, whichever is listed first.
    """
    runs = _runs(problem, events, ordered)
    for train, run in enumerate(runs):
        _check_run(problem, train, run)
    uses = _uses(runs)
    _check_resources(problem, uses)
    _check_closures(problem, uses)
    visits = [{visit.number: visit for visit in run} for run in runs]
    broken = [n for n, link in enumerate(problem.links) if _is_broken(problem, link, visits)]

    cost, worst_s = sum(problem.links[number].break_cost or 0 for number in broken), 0
    for entry, run in zip(problem.trains, runs, strict=True):
        cost += 0 if run else entry.cancel_cost or 0
        for _, time_s, _, operation in run:
            cost += operation.cost
            for due_s, per_s, fixed, excused_s in operation.delays:
                if time_s >= due_s:
                    cost += fixed + per_s * (time_s - due_s)
                    worst_s = max(worst_s, time_s - due_s - excused_s)
    return Verdict(cost, worst_s, frozenset(broken))


def _runs(problem: Problem, events: Sequence[Event], ordered: bool) -> list[list[_Visit]]:
    """Each train's visits, in order."""
    runs: list[list[_Visit]] = [[] for _ in problem.trains]
    for position, (train, number, time_s) in enumerate(events):
        if not 0 <= train < len(runs):
            raise InvalidPlanError(f"event {position} is of train {train}, which does not exist")
        operations = problem.trains[train].graph.operations
        if not 0 <= number < len(operations):
            raise InvalidPlanError(f"train {problem.trains[train].id} has no operation {number}")
        if position and time_s < events[position - 1].time_s:
            raise InvalidPlanError(f"event {position} is earlier than the one before it")
        runs[train].append(
            _Visit(position if ordered else time_s, time_s, number, operations[number])
        )
    return runs


def _check_run(problem: Problem, number: int, run: list[_Visit]) -> None:
    train = problem.trains[number]

    def broken(visit: _Visit, rule: str) -> InvalidPlanError:
        return InvalidPlanError(rule, problem, (number, visit.number))

    if not run:
        if train.cancel_cost is None:
            raise InvalidPlanError(f"train {train.id} does not run")
        return
    if run[0].number:
        raise broken(run[0], "is not where the train begins")
    if run[-1].operation.successors:
        raise broken(run[-1], "is not where the train ends")
    for visit in run:
        if visit.time_s < (earliest_s := max(visit.operation.earliest_s, train.ready_s)):
            raise broken(visit, f"starts at {visit.time_s}, before its earliest time {earliest_s}")
        if visit.time_s > (latest_s := visit.operation.latest_s):
            raise broken(visit, f"starts at {visit.time_s}, after its latest time {latest_s}")
    for visit, following in pairwise(run):
        operation, took_s = visit.operation, following.time_s - visit.time_s
        if following.number not in operation.successors:
            raise broken(visit, f"cannot be followed by operation {following.number}")
        if took_s < operation.min_s:
            raise broken(visit, f"takes {took_s} s, and needs {operation.min_s} s")
        if took_s > operation.max_s:
            raise broken(visit, f"takes {took_s} s, and may take {operation.max_s} s")


def _uses(runs: list[list[_Visit]]) -> dict[int, list[_Use]]:
    """The uses of each resource."""
    uses = defaultdict(list)
    for train, run in enumerate(runs):
        ends = [visit[:2] for visit in run[1:]] + [(FOR_EVER_S, FOR_EVER_S)]
        for (position, time_s, number, operation), end in zip(run, ends, strict=False):
            for resource, lead_s, release_s, from_start in operation.claims:
                given_up, left_s = (position, time_s) if from_start else end
                use = _Use(position, given_up, time_s - lead_s, left_s + release_s, train, number)
                uses[resource].append(use)
    return uses


def _check_resources(problem: Problem, uses: dict[int, list[_Use]]) -> None:
    for resource, users in uses.items():
        # Uses by earlier trains ended before `theirs` began, so it is enough to check those.
        theirs: list[_Use] = []
        ours: list[_Use] = []
        for use in sorted(users):
            if ours and ours[-1].train != use.train:
                theirs, ours = ours, []
            for other in theirs:
                if use.taken < other.given_up or use.start_s < other.end_s:
                    raise InvalidPlanError(
                        f"takes {problem.resources[resource]} at {use.start_s}, before train "
                        f"{problem.trains[other.train].id} has released it",
                        problem,
                        (use.train, use.operation),
                    )
            ours.append(use)


def _check_closures(problem: Problem, uses: dict[int, list[_Use]]) -> None:
    for resource, start_s, end_s in problem.closures:
        for use in uses.get(resource, ()):
            if use.start_s < end_s and start_s < use.end_s:
                rule = f"uses {problem.resources[resource]} while it is closed"
                raise InvalidPlanError(rule, problem, (use.train, use.operation))


def _is_broken(problem: Problem, link: Link, visits: list[dict[int, _Visit]]) -> bool:
    """Whether the plan breaks a breakable link. Breaking a hard one raises InvalidPlanError."""
    for number in link.gaps_s.keys() & visits[link.first].keys():
        first = visits[link.first][number]
        for second in filter(None, map(visits[link.second].get, link.operations)):
            early = second.time_s < first.time_s + link.gaps_s[number]
            if link.break_cost is None and (early or second.position < first.position):
                feeder = problem.trains[link.first].id
                rule = f"does not wait {link.gaps_s[number]} s for train {feeder}"
                raise InvalidPlanError(rule, problem, (link.second, second.number))
            if early:
                return True
    return False
