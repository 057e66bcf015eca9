"""Problems in memory, and their files."""

import json
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearway import api
from clearway.formats.problems.native import problem_data
from tests.scheduling.small_problems import all_verdicts, random_problem


def over_the_bridge(name, due_s, per_s, **more):
    crossing = api.Operation(60, (1,), (api.Claim(0),), **more)
    beyond = api.Operation(0, (), delays=(api.Delay(due_s, per_s),))
    return api.Train(name, api.Graph((crossing, beyond)))


BRIDGE = api.Problem(("bridge",), (over_the_bridge("a", 60, 1), over_the_bridge("b", 60, 3)))


def test_a_problem_is_built_solved_and_verified_in_memory():
    solution = api.solve_problem(BRIDGE)
    assert (solution.status, solution.plan.cost, solution.bound) == ("optimal", 60, 60)
    assert api.verify_plan(BRIDGE, solution.plan).cost == 60
    both = api.verify_plan(BRIDGE, [(0, 0, 0), (1, 0, 0), (0, 1, 60), (1, 1, 60)])
    assert (both.valid, "takes bridge at 0" in both.message) == (False, True)
    assert api.insert_trains(BRIDGE, [1, 0]).cost == 60
    assert api.solve_problem(api.Problem((), ())).plan == api.Plan((), 0)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.permutations(range(3)))
def test_a_file_keeps_a_problem_and_its_plans_agree_with_brute_force(tmp_path_factory, seed, order):
    problem, path = random_problem(seed), tmp_path_factory.getbasetemp() / "problem.json.gz"
    api.write_problem(problem, path)
    assert problem_data(api.read_problem(path)) == problem_data(problem)
    best = min((verdict.cost for verdict in all_verdicts(problem)), default=None)
    plan = api.solve_problem(api.read_problem(path), workers=2).plan
    assert (plan and plan.cost) == best
    if inserted := api.insert_trains(problem, order):
        assert api.verify_plan(problem, inserted).cost == inserted.cost >= best


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ({"resources": ()}, r"trains\[0\].operations\[0\]: there is no resource 0"),
        ({"links": (api.Link(0, {1: 5}, 2, (0,)),)}, r"links\[0\]: there is no train 2"),
        ({"links": (api.Link(0, {7: 5}, 1, (0,)),)}, "train 0 has no operation 7"),
        ({"links": (api.Link(0, {0: 5}, 1, (0, 1)),)}, "one run of train 1 has two"),
        ({"closures": (api.Closure(0, 9, 3),)}, "must end after it starts"),
        ({"trains": (over_the_bridge("a", 0.5, 1),)}, "should be a valid integer"),
        ({"trains": (over_the_bridge("a", 0, 1, cost=-1),)}, "cost: should be greater"),
        ({"trains": ("a",)}, "should be a Problem of Trains"),
    ],
)
def test_a_problem_that_makes_no_sense_is_refused(change, told):
    with pytest.raises(api.InputError, match=told):
        api.solve_problem(replace(BRIDGE, **change))


@pytest.mark.long
def test_each_cycle_is_saved_as_a_problem_that_solve_and_verify_take(tmp_path):
    run = api.run("example:junction", from_="08:20", to="08:42", problems=tmp_path / "cycles")
    files = sorted((tmp_path / "cycles").iterdir())
    assert len(files) == run.summary["cycles"]
    assert [len(api.read_problem(file).trains) > 0 for file in files] == [True] * len(files)
    number = max(range(len(files)), key=run.cycles["cost"].__getitem__)
    solved = api.solve(files[number], tmp_path / "plan.json")
    assert 0 < solved.cost <= run.cycles["cost"][number]
    assert api.verify(files[number], tmp_path / "plan.json").cost == solved.cost
    with pytest.raises(api.InputError, match="exists already"):
        api.run("example:junction", problems=tmp_path / "cycles")
    (tmp_path / "later").write_text(json.dumps(problem_data(BRIDGE) | {"version": 2}))
    with pytest.raises(api.InputError, match="upgrade"):
        api.read_problem(tmp_path / "later")
