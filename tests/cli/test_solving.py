"""`clearway solve`, `clearway verify` and the Python API, on DISPLIB and SBB problems."""

import csv
import json
import re
import signal
import subprocess
import sys

import pytest

from clearway import api
from tests.cli.command import clearway

TINY = {
    "trains": [
        [
            {
                "min_duration": 5,
                "resources": [{"resource": "a", "release_time": 2}],
                "successors": [1],
            },
            {"min_duration": 0, "successors": []},
        ]
    ]
    * 2,
    "objective": [
        {"type": "op_delay", "train": 0, "operation": 1, "threshold": 5, "coeff": 1},
        {"type": "op_delay", "train": 1, "operation": 1, "threshold": 5, "coeff": 3},
    ],
}


def write(path, data):
    path.write_text(json.dumps(data))
    return path


def test_the_api_solves_and_verifies(tmp_path):
    problem, seen = write(tmp_path / "p.json", TINY), []
    solved = api.solve(
        problem,
        tmp_path / "s.json",
        time_limit_s=60,
        workers=1,
        on_progress=seen.append,
        stop=lambda: bool(seen and seen[-1].best == 7),
    )
    assert (solved.cost, seen[-1].best) == (7, 7)
    assert api.verify(problem, tmp_path / "s.json") == api.Verified(valid=True, cost=7, message="")


@pytest.mark.parametrize(
    "name", ["nor1_critical_0", "smi_close_4", "smi_headway_0", "swi_1", "wab_small_1"]
)
def test_the_published_displib_solutions_cost_their_records(name, data):
    records = {
        r["name"]: int(r["best_known"])
        for r in csv.DictReader((data / "displib/best_known.csv").read_text().splitlines())
    }
    assert (
        api.verify(
            *(data / "displib" / part / f"{name}.json" for part in ("problems", "solutions"))
        ).cost
        == records[name]
    )


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("testing/displib_testinstances_headway1", 34),
        ("testing/displib_testinstances_swapping1", 30),
        ("testing/displib_testinstances_swapping2", 15),
        ("problems/nor1_critical_0", 4133),
    ],
)
def test_small_displib_problems_are_proved_optimal(name, cost, data, capsys, tmp_path):
    problem = data / "displib" / f"{name}.json"
    code, out, _ = clearway(capsys, "solve", problem, "-o", tmp_path / "s.json", "--time-limit", 40)
    assert (code, out.splitlines()[0]) == (0, f"optimal: cost {cost}, bound {cost}")
    assert clearway(capsys, "verify", problem, tmp_path / "s.json")[:2] == (
        0,
        f"valid: cost {cost}\n",
    )


@pytest.mark.parametrize("number", [1, 2])
def test_the_infeasible_cases_are_proved_so(number, data, capsys, tmp_path):
    problem = data / "displib" / "testing" / f"displib_testinstances_infeasible{number}.json"
    code, out, _ = clearway(capsys, "solve", problem, "-o", tmp_path / "s.json", "--time-limit", 20)
    assert (code, out.split(":")[0], list(tmp_path.iterdir())) == (1, "infeasible", [])


@pytest.mark.parametrize(
    ("problem", "solution", "answer"),
    [
        ("sample/sample_scenario", "sample/sample_scenario_solution", "valid: cost 0"),
        (
            "sample/sample_scenario",
            "sample/sample_scenario_solution_delayed_arrival",
            "valid: cost 1.1333",
        ),
        (
            "sample/sample_scenario",
            "sample/sample_scenario_solution_early_entry",
            "invalid: train 111, section 111#3, starts at 28200, before its earliest time 30000",
        ),
        ("problems/01_dummy", "solutions/solution_01_dummy", "valid: cost 0"),
        (
            "problems/02_a_little_less_dummy",
            "solutions/solution_02_a_little_less_dummy",
            "valid: cost 3.8833",
        ),
    ],
)
def test_sbb_solutions_score_as_with_the_official_validator(
    problem, solution, answer, data, capsys
):
    code, out, _ = clearway(
        capsys, "verify", *(data / "sbb" / f"{name}.json" for name in (problem, solution))
    )
    assert (code, out) == (int(answer.startswith("invalid")), f"{answer}\n")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"route_section_id": "111#9"}, "does not continue a path"),
        ({"route_path": 7}, "names the wrong route"),
        ({"section_requirement": "B"}, "should name no requirement"),
        ({"entry_time": "08:20:54"}, "as it leaves the last one"),
        ({"sequence_number": 1}, "distinct, positive sequence numbers"),
    ],
)
def test_sbb_rules_of_consistency(change, message, data, tmp_path):
    solution = json.loads((data / "sbb/sample/sample_scenario_solution.json").read_text())
    solution["train_runs"][0]["train_run_sections"][1] |= change
    assert (
        message
        in api.verify(
            data / "sbb/sample/sample_scenario.json", write(tmp_path / "s.json", solution)
        ).message
    )


def test_an_sbb_problem_with_connections_is_solved_at_no_cost(data, tmp_path):
    problem = data / "sbb/problems/03_FWA_0.125.json"
    assert api.solve(problem, tmp_path / "s.json", time_limit_s=60).status == "optimal"
    assert api.verify(problem, tmp_path / "s.json").cost == 0


def test_ctrl_c_writes_the_best_plan_so_far(data, tmp_path):
    problem = data / "displib/problems/wab_small_1.json"
    command = [
        sys.executable,
        "-m",
        "clearway",
        "solve",
        problem,
        "-o",
        tmp_path / "s.json",
        "--time-limit",
        "40",
    ]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        next(line for line in process.stderr if "best" in line)
        process.send_signal(signal.SIGINT)
        out, errors = process.communicate()
    assert (process.returncode, out.split(":")[0], "90%" in errors) == (0, "feasible", False)
    assert api.verify(problem, tmp_path / "s.json").valid


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ([], "p.json: is neither a DISPLIB problem"),
        ({"trains": [[]], "objective": []}, "trains[0]: has no operation"),
        (
            {"trains": [[{"min_duration": -1, "successors": []}]], "objective": []},
            "trains[0][0].min_duration",
        ),
        (
            {"trains": [[{"min_duration": 1, "successors": [0]}]], "objective": []},
            "not a later operation",
        ),
        (
            {"trains": [], "objective": TINY["objective"]},
            "objective[0]: train 0 has no operation 1",
        ),
        (
            {
                "service_intentions": [{"id": 1, "route": 2, "section_requirements": []}],
                "routes": [],
                "resources": [],
                "hash": 0,
            },
            "service intention 1: there is no route 2",
        ),
    ],
)
def test_a_broken_problem_exits_2(problem, message, capsys, tmp_path):
    code, _, errors = clearway(
        capsys, "solve", write(tmp_path / "p.json", problem), "-o", tmp_path / "s.json"
    )
    assert (code, errors.count("\n")) == (2, 1)
    assert message in errors


def test_the_problem_is_never_overwritten(capsys, tmp_path):
    problem = write(tmp_path / "p.json", TINY)
    assert clearway(capsys, "solve", problem, "-o", problem)[0] == 2
    assert json.loads(problem.read_text()) == TINY


def test_an_sbb_solution_verifies_even_where_nothing_takes_time(data, tmp_path):
    text = (data / "sbb/sample/sample_scenario.json").read_text().replace("07:50:00", "08:20:00")
    (tmp_path / "p.json").write_text(
        re.sub(r'(running_time|release_time)": "\w+', r'\1": "PT0S', text)
    )
    solved = api.solve(tmp_path / "p.json", tmp_path / "s.json", time_limit_s=5)
    assert api.verify(tmp_path / "p.json", tmp_path / "s.json").cost == solved.cost


def test_a_misspelt_sbb_requirement_is_refused(data, tmp_path):
    text = (data / "sbb/sample/sample_scenario.json").read_text()
    (tmp_path / "p.json").write_text(text.replace("exit_latest", "exit_lastest"))
    with pytest.raises(api.InputError, match="did you mean exit_latest"):
        api.solve(tmp_path / "p.json", tmp_path / "s.json")
