"""The public Python API. Every other module is internal. See docs/python.md."""

from clearway.api.problems import (
    Solution,
    insert_trains,
    read_problem,
    solve_problem,
    verify_plan,
    write_problem,
)
from clearway.api.running import Comparison, Run, compare, run
from clearway.api.scenarios import Checked, Scenario, check, load
from clearway.api.solving import Progress, Solved, Verified, solve, verify
from clearway.errors import InputError
from clearway.scheduling.plan import Event, Plan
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

__all__ = [
    "Checked",
    "Claim",
    "Closure",
    "Comparison",
    "Delay",
    "Event",
    "Graph",
    "InputError",
    "Link",
    "Operation",
    "Plan",
    "Problem",
    "Progress",
    "Run",
    "Scenario",
    "Solution",
    "Solved",
    "Train",
    "Verified",
    "check",
    "compare",
    "insert_trains",
    "load",
    "read_problem",
    "run",
    "solve",
    "solve_problem",
    "verify",
    "verify_plan",
    "write_problem",
]
