"""Where a plan has trains wait, and what for."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from clearway.scheduling.plan import Event, Plan
from clearway.scheduling.problem import Problem


class Wait(NamedTuple):
    """An event that could have been at `ready_s`, but for a resource that was not free before
    `free_s`. Its holder was the train `by`, or if that is None a closure."""

    event: Event
    ready_s: int
    resource: int
    free_s: int
    by: int | None


def waits(problem: Problem, plan: Plan) -> Iterator[Wait]:
    """The waits for resources. Those that are only for links are left out."""
    # For each resource, until when its last two trains have had it.
    users: dict[int, list[tuple[int, int | None]]] = defaultdict(list)
    closures = defaultdict(list)
    for resource, _, end_s in problem.closures:
        closures[resource].append(end_s)
    last: dict[int, Event] = {}

    def release(resource: int, train: int, until_s: int) -> None:
        own = [free_s for free_s, user in users[resource] if user == train]
        others = [use for use in users[resource] if use[1] != train]
        users[resource] = [*others[-1:], (max([until_s, *own]), train)]

    for event in plan.events:
        train, number, time_s = event
        operations, before = problem.trains[train].graph.operations, last.get(train)
        operation, last[train] = operations[number], event
        ready_s = before.time_s + operations[before.operation].min_s if before else time_s
        ready_s = max(ready_s, operation.earliest_s)
        blockers = [
            (free_s + claim.lead_s, Wait(event, ready_s, claim.resource, free_s, by))
            for claim in (operation.claims if time_s > ready_s else ())
            for free_s, by in (
                *users[claim.resource],
                *((s, None) for s in closures[claim.resource]),
            )
            if by != train and ready_s < free_s + claim.lead_s <= time_s
        ]
        if blockers:
            yield max(blockers, key=lambda blocker: blocker[0])[1]
        ended = operations[before.operation].claims if before else ()
        for claim in (*(c for c in ended if not c.from_start), *operation.claims):
            release(claim.resource, train, time_s + claim.release_s)
