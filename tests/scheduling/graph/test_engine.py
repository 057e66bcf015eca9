"""The graph engine against brute force, and on a long day."""

from dataclasses import replace
from random import Random

import pytest

from clearway.scheduling.graph import solve
from clearway.scheduling.graph.search.construction import ConstructionHeuristic
from clearway.scheduling.plan import Budget, SolveStatus, WarmStart
from clearway.scheduling.problem import (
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
from clearway.scheduling.rolling_horizon import solve_by_intervals
from clearway.scheduling.verifier import verify
from tests.scheduling.small_problems import all_verdicts, random_problem


@pytest.mark.parametrize("seed", range(80))
def test_small_problems_are_solved_as_by_brute_force(seed):
    problem = random_problem(seed)
    best = min((verdict.cost for verdict in all_verdicts(problem)), default=None)
    result = solve(problem, Budget(moves=2000))
    if best is None:
        assert result.status is SolveStatus.INFEASIBLE
    else:
        assert result.status is SolveStatus.OPTIMAL
        assert verify(problem, result.plan.events).cost == result.plan.cost == result.bound == best


@pytest.mark.parametrize("seed", range(200, 240))
def test_the_greatest_delay_and_then_the_total_equal_brute_force(seed):
    problem = replace(random_problem(seed), objective=Objective.WORST)
    best = min(((v.worst_s, v.cost) for v in all_verdicts(problem)), default=None)
    result = solve(problem, Budget(moves=20_000))
    if best is None:
        assert result.status is SolveStatus.INFEASIBLE
    else:
        verdict = verify(problem, result.plan.events)
        assert (result.status, (verdict.worst_s, verdict.cost), result.bound) == (
            SolveStatus.OPTIMAL,
            best,
            best[0],
        )


@pytest.mark.parametrize("seed", range(300, 340))
def test_cp_sat_alone_finds_the_optimum_when_construction_fails(seed, monkeypatch):
    monkeypatch.setattr(ConstructionHeuristic, "build", lambda *_: None)
    problem = random_problem(seed)
    result = solve(problem, Budget(moves=20_000))
    best = min((verdict.cost for verdict in all_verdicts(problem)), default=None)
    assert (result.plan and verify(problem, result.plan.events).cost) == best
    assert result.status is (SolveStatus.INFEASIBLE if best is None else SolveStatus.OPTIMAL)


def long_day(seed, trains=150):
    """Trains both ways over a line with passing places, some waiting for the one before."""
    random, found, links = Random(seed), [], []
    for number in range(trains):
        places = list(range(4))[:: random.choice((1, -1))]
        operations = [Operation(0, (1,))]
        for place in places:
            at = len(operations)
            operations.append(
                Operation(random.randint(20, 60), (at + 1, at + 2), (Claim(place, 5, 3),))
            )
            operations += [
                Operation(10, (at + 3,), (Claim(4 + 2 * place + n, 2),), cost=n) for n in (0, 1)
            ]
        operations.append(
            Operation(0, (), delays=(Delay(100 * number + 220, random.randint(1, 3)),))
        )
        found.append(
            Train(str(number), Graph(tuple(operations)), 100 * number, random.choice((None, 900)))
        )
        if number and random.random() < 0.2:
            links.append(Link(number - 1, {7: 30}, number, (4,), random.choice((None, 40))))
    return Problem(tuple("abcdefghijkl"), tuple(found), tuple(links), (Closure(1, 3000, 3400),))


@pytest.mark.parametrize("workers", [1, 2])
def test_a_long_order_is_improved_through_windows_and_stays_valid(workers):
    problem, costs = long_day(1), []
    result = solve(
        problem, Budget(moves=1500, workers=workers), listener=lambda cost, _: costs.append(cost)
    )
    assert verify(problem, result.plan.events).cost == result.plan.cost
    assert result.bound <= result.plan.cost < 0.9 * next(cost for cost in costs if cost)


def test_one_seed_gives_one_plan_and_a_warm_start_never_loses_it():
    problem = long_day(2, 40)
    plan = solve(problem, Budget(moves=300)).plan
    assert solve(problem, Budget(moves=300)).plan == plan
    kept = set(range(len(problem.links))) - verify(problem, plan.events).broken
    running = {event.train for event in plan.events}
    runners = replace(
        problem,
        trains=tuple(
            t if n in running else t._replace(cancel_cost=0) for n, t in enumerate(problem.trains)
        ),
    )
    again = solve(runners, Budget(moves=0), WarmStart(plan.events, kept)).plan
    assert again.cost <= verify(runners, plan.events).cost


def test_a_rolling_horizon_gives_one_valid_plan_for_the_whole():
    problem = long_day(3, 60)
    problem = replace(
        problem, trains=tuple(train._replace(cancel_cost=None) for train in problem.trains)
    )
    sizes = []

    def part(problem, warm_start):
        sizes.append(len(problem.trains))
        return solve(problem, Budget(moves=300), warm_start)

    plan = solve_by_intervals(problem, range(0, 6000, 1000), part)
    assert (
        verify(problem, plan.events).cost
        == plan.cost
        < 1.3 * solve(problem, Budget(moves=1800)).plan.cost
    )
    assert max(sizes) < 30
