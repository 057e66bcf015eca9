"""The stairway engine and its cliques against exhaustive search."""

from dataclasses import replace
from itertools import combinations, product
from random import Random

import numpy as np
import pytest

from benchmarks import conflict_graphs
from clearway.scheduling import stairway
from clearway.scheduling.plan import Budget, Event, SolveStatus
from clearway.scheduling.problem import (
    Claim,
    Closure,
    Delay,
    Graph,
    Link,
    Operation,
    Problem,
    Train,
)
from clearway.scheduling.stairway.cliques import Intervals, maximal_cliques
from clearway.scheduling.stairway.connections import incompatible_sets
from clearway.scheduling.stairway.task import SelectionProblem
from clearway.scheduling.verifier import InvalidPlanError, verify

PULSE_S = 4
GRID = stairway.Grid(pulse_s=PULSE_S)
PLATFORMS, WEST, EAST = (0, 1), (2, 3, 4), (5, 6)


def subsets(items):
    return [frozenset(c) for size in range(1, len(items) + 1) for c in combinations(items, size)]


@pytest.mark.parametrize("seed", range(40))
def test_cliques_equal_brute_force(seed):
    random = Random(seed)
    uses = [
        (
            resource,
            start := random.randint(0, 12),
            start + random.randint(1, 6),
            member,
            member // 2,
        )
        for member in range(8)
        for resource in random.sample(range(3), 2)
    ]

    def overlap(members, resource):
        found = [use for use in uses if use[0] == resource and use[3] in members]
        return len(found) == len(members) and all(a[1] < b[2] for a in found for b in found)

    cliques = [
        members
        for members in subsets(range(8))
        if len({m // 2 for m in members}) > 1 and any(overlap(members, r) for r in range(3))
    ]
    maximal = [sorted(c) for c in cliques if not any(c < other for other in cliques)]
    found = maximal_cliques(Intervals(*np.array(uses).T.copy()))
    assert sorted(map(sorted, found.lists())) == sorted(maximal)


@pytest.mark.parametrize("seed", range(40))
def test_incompatible_sets_equal_brute_force(seed):
    random = Random(seed)
    ready_s, leaving_s = ([random.randint(0, 6) for _ in range(random.randint(1, 5))] for _ in "ab")
    pairs = [
        (late, early)
        for late, early in product(subsets(range(len(ready_s))), subsets(range(len(leaving_s))))
        if all(leaving_s[d] < ready_s[a] for a in late for d in early)
    ]
    maximal = {p for p in pairs if not any(q != p and p[0] <= q[0] and p[1] <= q[1] for q in pairs)}
    found = [
        tuple(map(frozenset, p)) for p in incompatible_sets(np.array(ready_s), np.array(leaving_s))
    ]
    assert (set(found), len(found)) == (maximal, len(maximal))


def small_station(seed, cancel=True):
    """Three trains come by one of two ways, each to a platform, and leave by one of two."""
    random, trains = Random(seed), []
    for name in "abc":
        enters_s = PULSE_S * random.randint(0, 2)
        leaves_s = enters_s + PULSE_S * random.randint(1, 3)
        platforms = [random.choice(PLATFORMS) for _ in "ab"]
        approaches = [
            Operation(
                took_s := random.randint(1, 3),
                (3 + n,),
                (Claim(random.choice(WEST), random.randint(0, 2), random.randint(2, 6), True),),
                enters_s,
                enters_s + PULSE_S,
                took_s,
                cost=random.randint(0, 3),
            )
            for n in range(2)
        ]
        arrivals = [
            Operation(
                random.randint(1, 5),
                (5 + n,),
                (Claim(platforms[n], random.randint(0, 2), 1),),
                delays=(Delay(enters_s + 2, random.randint(0, 3)),),
            )
            for n in range(2)
        ]
        departures = [
            Operation(
                1,
                (),
                (
                    Claim(platforms[n], 0, 2, True),
                    Claim(random.choice(EAST), 1, random.randint(1, 7), True),
                ),
                leaves_s,
                leaves_s + 2 * PULSE_S,
                delays=(Delay(leaves_s, 1, random.randint(0, 2)),),
            )
            for n in range(2)
        ]
        graph = Graph((Operation(0, (1, 2), latest_s=0), *approaches, *arrivals, *departures))
        trains.append(Train(name, graph, cancel_cost=random.randint(20, 60) if cancel else None))
    links = [
        Link(
            first,
            {3: random.randint(1, 9), 4: random.randint(1, 9)},
            second,
            random.choice(((5,), (5, 6))),
            random.choice((None, 3, 12)),
        )
        for first, second in (random.sample(range(3), 2) for _ in range(2))
    ]
    start_s = random.randint(0, 20)
    closures = [Closure(random.randrange(7), start_s, start_s + 3)] * random.randint(0, 2)
    return Problem(tuple("0123456"), tuple(trains), tuple(links), tuple(closures))


def runs_of(number, train):
    """Every run of a train of `small_station` on the pulse, and the empty one."""
    operations, runs = train.graph.operations, [[]]
    for way in (1, 2):
        approach, _, departure = operations[way::2]
        for enters_s, leaves_s in product(
            *(range(o.earliest_s, o.latest_s + 1, PULSE_S) for o in (approach, departure))
        ):
            times_s = (0, enters_s, enters_s + approach.min_s, leaves_s)
            runs.append(
                [Event(number, *e) for e in zip((0, way, way + 2, way + 4), times_s, strict=True)]
            )
    return runs


def exhaustive_optimum(problem, is_allowed=lambda runs: True):
    costs = []
    for runs in product(*(runs_of(*numbered) for numbered in enumerate(problem.trains))):
        try:
            cost = verify(
                problem, sorted((e for run in runs for e in run), key=lambda e: e.time_s)
            ).cost
        except InvalidPlanError:
            continue
        costs += [cost] * is_allowed(runs)
    return min(costs)


@pytest.mark.parametrize("seed", range(40))
def test_small_stations_equal_exhaustive_search(seed):
    problem = small_station(seed)
    result, obstacles = stairway.select(problem, Budget(moves=5_000), GRID)
    assert (result.status, result.bound) == (SolveStatus.OPTIMAL, exhaustive_optimum(problem))
    assert verify(problem, result.plan.events).cost == result.plan.cost == result.bound
    assert obstacles.keys() == {0, 1, 2} - {event.train for event in result.plan.events}


@pytest.mark.parametrize("seed", range(12))
def test_periodic_stations_equal_exhaustive_search(seed):
    problem, period_s = replace(small_station(seed), closures=()), 12 + 4 * (seed % 3)

    def repeats(runs):
        seconds = [
            (claim.resource, second % period_s)
            for run in filter(None, runs)
            for claim, second in {
                (Claim(c.resource), second)
                for event, after in zip(run, [*run[1:], run[-1]], strict=True)
                for c in problem.trains[event.train].graph.operations[event.operation].claims
                for second in range(
                    event.time_s - c.lead_s, (event if c.from_start else after).time_s + c.release_s
                )
            }
        ]
        return len(seconds) == len(set(seconds))

    result, _ = stairway.select(problem, Budget(moves=5_000), GRID._replace(period_s=period_s))
    assert result.plan.cost == result.bound == exhaustive_optimum(problem, repeats)


@pytest.mark.parametrize("seed", range(5))
def test_the_published_models_agree_on_the_optimum(seed):
    problem = small_station(seed)
    optima = {
        conflict_graphs.solve(SelectionProblem(problem, GRID), m)[2]
        for m in conflict_graphs.MODELS.values()
    }
    assert optima == {exhaustive_optimum(problem)}


@pytest.mark.parametrize("seed", range(10))
def test_a_bound_holds_however_small_the_budget(seed):
    problem = small_station(seed)
    result, _ = stairway.select(problem, Budget(moves=seed), GRID)
    assert result.bound <= exhaustive_optimum(problem) <= verify(problem, result.plan.events).cost


def queue(count, took_s, latest_s=2**28):
    """Trains that all want one line at once."""
    run = Operation(took_s, (), (Claim(0, 0, took_s, True),), 0, latest_s, delays=(Delay(0),))
    graph = Graph((Operation(0, (1,)), run))
    return Problem(("line",), tuple(Train(str(number), graph) for number in range(count)))


def test_stairways_are_postponed_until_every_train_has_one():
    problem = queue(4, 1_200)
    result = stairway.solve(problem, Budget(moves=5_000))
    assert verify(problem, result.plan.events).cost == 1_200 + 2_400 + 3_600


def test_a_train_that_can_have_no_stairway_is_named():
    result = stairway.solve(queue(2, 100, latest_s=50), Budget(moves=5_000))
    assert (result.status, result.plan, len(result.unplaced)) == (SolveStatus.UNKNOWN, None, 1)
