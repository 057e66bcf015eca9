import pytest

from clearway.scheduling.graph import solve
from clearway.scheduling.plan import Budget, Status
from clearway.scheduling.verifier import verify
from tests.scheduling.small_problems import all_verdicts, random_problem


@pytest.mark.parametrize("seed", range(120))
def test_small_problems_are_solved_as_by_brute_force(seed):
    problem = random_problem(seed)
    best = min((verdict.cost for verdict in all_verdicts(problem)), default=None)
    result = solve(problem, Budget(moves=2000))
    if best is None:
        assert result.status is Status.INFEASIBLE
    else:
        assert result.status is Status.OPTIMAL
        assert verify(problem, result.plan.events).cost == result.plan.cost == result.bound == best
