"""How much plans change from one to the next."""

from collections import defaultdict
from itertools import combinations

from clearway.forecasting.run_cache import RunCache
from clearway.infrastructure.signalling import Block
from clearway.traffic.running.schedule import PlannedStep, Schedule

Turns = dict[str, dict[str, PlannedStep]]


class Revisions:
    """Counts, over successive plans, the changes of a service's path and the reversals of order.

    A first plan that leaves the booked path is a change too.
    """

    def __init__(self, run_cache: RunCache) -> None:
        self.paths = self.orders = 0
        self._run_cache = run_cache
        self._blocks: dict[tuple[str, int], tuple[Block, ...]] = {}
        self._precedences: set[tuple[str, str]] = set()

    def add(self, schedule: Schedule) -> None:
        for name, plan in schedule.trains.items():
            if name not in self._run_cache.scenario.trains:
                continue
            booked = self._run_cache.paths.booked(self._run_cache.scenario.trains[name])
            for service, blocks in plan.routing.items():
                self.paths += blocks != self._blocks.get((name, service), booked[service].blocks)
                self._blocks[name, service] = blocks
        old, new = self._precedences, precedences(self._run_cache, schedule)
        self.orders += sum((second, first) in old for first, second in new - old)
        self._precedences = new


def turns(run_cache: RunCache, schedule: Schedule) -> Turns:
    """For each resource, the services that are to get it in their order, each with its step."""
    steps = [(step, name) for name, plan in schedule.trains.items() for step in plan.steps]
    users: Turns = defaultdict(dict)
    for step, name in sorted(steps, key=lambda pair: pair[0].rank):
        train = run_cache.scenario.trains.get(name)
        code = train.services[step.service].id if train else name
        for section, _ in (lock for block in step.blocks for lock in block.locks):
            users[run_cache.resources[section]].setdefault(code, step)
    return dict(users)


def precedences(run_cache: RunCache, schedule: Schedule) -> set[tuple[str, str]]:
    """The pairs of services that need the same track, in the order in which they get it."""
    queues = set(map(tuple, turns(run_cache, schedule).values()))
    return {pair for queue in queues for pair in combinations(queue, 2)}
