"""A problem as the proof sees it: occupations, precedences between them, and sums of costs.

An occupation is one unbroken use of a resource by a train, on whichever route. So one precedence
speaks for all the routes that share the resource. Each end of a link is an occupation too.

Each occupation has a variable for its start and one for its end; both are NEVER if the train goes
another way. There is no variable for a route: a train takes the cheapest that its bounds leave.
"""

from typing import NamedTuple

import numpy as np
from numpy import bool_, float64, int32, int64

from clearway.kernel import INFEASIBLE, NEVER, NONE, Array, inline, kernel, record
from clearway.scheduling.graph.model import FOR_EVER_S, Model
from clearway.scheduling.graph.prover.trail import Trail, new_trail
from clearway.scheduling.problem import MAX_TIME_S

MAX_PRECEDENCES = 200_000
MAX_LABELS = 100_000

# An operation. It may start from `floor_s` to `limit_s`, and must end by `leave_by_s`, under the
# bounds last applied. The `rest` fields are those of the model's lower bound.
STEP = record(
    cost=int64,
    rest=int64,
    rest_per_s=int64,
    rest_due_s=int32,
    min_s=int32,
    earliest_s=int32,
    latest_s=int32,
    alone_s=int32,
    floor_s=int32,
    limit_s=int32,
    leave_by_s=int32,
    early_s=int32,
    floor_by=int32,
    scratch=int32,
    next_from=int32,
    next_to=int32,
    delays_from=int32,
    delays_to=int32,
    claims_from=int32,
    claims_to=int32,
)
CLAIM = record(step=int32, occupation=int32, lead_s=int32, release_s=int32, held=bool_)

# A way for an occupation to end: `release_s` after step `then` starts, which may be `step` itself.
EXIT = record(step=int32, then=int32, release_s=int32)

# On the train's present run it lasts `from_s` to `to_s`, between the events `taken` and `left`.
# Its rivals are those of the same resource or link. It is `watched` once it has a precedence, and
# `lingers` if it always outlasts its last event. The `said` fields are of an explanation.
OCCUPATION = record(
    from_s=int32,
    to_s=int32,
    train=int32,
    taken=int32,
    left=int32,
    next_taken=int32,
    rivals_from=int32,
    rivals_to=int32,
    claims_from=int32,
    claims_to=int32,
    exits_from=int32,
    exits_to=int32,
    link=int32,
    precedence=int32,
    next_watched=int32,
    said_start_s=int32,
    said_end_s=int32,
    said=int32,
    feeds=bool_,
    watched=bool_,
    lingers=bool_,
)

# Occupation `second` starts after `first` ends, or not at all. Precedence n ^ 1 is the opposite,
# and holds if this one does not. The opposite of a link's does not bind.
PRECEDENCE = record(
    activity=float64, first=int32, second=int32, next=int32, binds=bool_, held_last=bool_
)

# A train's present run is events[origin + 1 : stop], and costs `cost`. `ours` and `theirs` are the
# occupations of its most urgent clash, unless it is `unchecked`.
RUN = record(
    cost=int64,
    urgency=float64,
    origin=int32,
    end=int32,
    stop=int32,
    watched=int32,
    taken=int32,
    ours=int32,
    theirs=int32,
    next_queued=int32,
    done=int32,
    blocked_by=int32,
    active=bool_,
    queued=bool_,
    moved=bool_,
    unchecked=bool_,
)
EVENT = record(step=int32, time_s=int32)
LABEL = record(cost=int64, time_s=int32, step=int32, parent=int32, next=int32)

# A cost: of a train, then of a link, then the sum of some others. It is assumed to be at most
# `cap`, unless that is NONE. If a refutation needs that, `needed` is the highest cap that would do.
COST = record(
    cap=int64,
    needed=int64,
    break_cost=int64,
    train=int32,
    parent=int32,
    child=int32,
    sibling=int32,
    next_queued=int32,
    queued=bool_,
)

# `costs_at` and `precedences_at` are the first variables of those. `bound` is that of level 0.
STATE = record(
    ceiling=int64,
    bound=int64,
    bump=float64,
    costs_at=int64,
    precedences_at=int64,
    costs=int64,
    precedences=int64,
    exits=int64,
    first_run=int64,
    last_run=int64,
    first_sum=int64,
    restart_at=int64,
    forget_at=int64,
    forgot_at=int64,
    ordered=int64,
)


class Tables(NamedTuple):
    """The arrays of the proof. `claims` go by step, and `members` are the same by occupation."""

    steps: Array
    successors: Array
    delays: Array
    claims: Array
    members: Array
    exits: Array
    occupations: Array
    precedences: Array
    runs: Array
    events: Array
    labels: Array
    costs: Array
    state: Array


@inline
def start_of(occupation: int) -> int:
    return 4 * occupation


@inline
def end_of(occupation: int) -> int:
    return 4 * occupation + 2


@inline
def cost_of(tables: Tables, cost: int) -> int:
    variable: int = tables.state[0].costs_at + 2 * cost
    return variable


@inline
def truth_of(tables: Tables, precedence: int) -> tuple[int, int]:
    """The literal that says that a precedence holds."""
    return tables.state[0].precedences_at + precedence, ~precedence & 1


def new_tables(model: Model, ceiling: int) -> tuple[Tables, Trail]:
    """The tables for the plans that cost at most `ceiling`."""
    steps, trains = _steps(model), len(model.trains)
    claims, members, occupations = _occupations(model, steps)
    runs = np.zeros(trains, RUN)
    runs["origin"], runs["end"] = model.trains["origin"], model.trains["end"]
    runs["stop"] = runs["origin"] + 1
    runs["watched"] = runs["taken"] = runs["ours"] = NONE
    runs["queued"], runs["next_queued"] = True, [*range(1, trains), NONE]
    terms = trains + len(model.links)
    costs = np.zeros(2 * terms, COST)
    costs["cap"] = costs["parent"] = costs["child"] = costs["sibling"] = NONE
    costs["break_cost"][trains:terms] = model.links["break_cost"]
    costs["train"][trains:terms] = model.links["first"]
    state = np.zeros(1, STATE)
    state["ceiling"], state["bump"], state["costs"] = ceiling, 1.0, terms
    state["last_run"], state["first_sum"] = trains - 1, NONE
    state["costs_at"] = costs_at = 4 * len(occupations)
    state["precedences_at"] = precedences_at = costs_at + 2 * len(costs)

    trail = new_trail(precedences_at + MAX_PRECEDENCES)
    variables = trail.variables[:precedences_at]
    variables["entry"] = variables["watch"] = variables["learnt"] = NONE
    variables["low"][:costs_at] = -NEVER
    highs = np.full(len(costs), ceiling)
    highs[trains:terms] = np.maximum(model.links["break_cost"], 0)
    variables["low"][costs_at::2], variables["low"][costs_at + 1 :: 2] = 0, -highs
    ways_on = (steps["next_to"] - steps["next_from"])[members["step"]]
    tables = Tables(
        steps,
        model.successors,
        model.delays,
        claims,
        members,
        np.empty(int(np.maximum(ways_on, 1).sum()), EXIT),
        occupations,
        np.empty(MAX_PRECEDENCES, PRECEDENCE),
        runs,
        np.zeros(len(steps), EVENT),
        np.empty(MAX_LABELS, LABEL),
        costs,
        state,
    )
    return tables, trail


def _steps(model: Model) -> Array:
    operations, ahead = model.operations, model.lower_bounds
    steps = np.zeros(len(operations), STEP)
    for field in ("cost", "min_s", "earliest_s", "next_from", "next_to"):
        steps[field] = operations[field]
    steps["delays_from"], steps["delays_to"] = operations["delays_from"], operations["delays_to"]
    steps["rest"], steps["rest_per_s"] = ahead["cost"], ahead["per_s"]
    steps["rest_due_s"], steps["alone_s"] = ahead["due_s"], ahead["alone_s"]
    dead = (ahead["alone_s"] == NEVER) | (ahead["cost"] == INFEASIBLE)
    steps["latest_s"] = np.where(dead, -1, np.minimum(operations["latest_s"], _horizon_s(model)))
    return steps


def _horizon_s(model: Model) -> int:
    """A time that no plan without needless waits outlasts.

    Without it, trains whose delay costs nothing could put each other off for ever.
    """
    operations, claims = model.operations, model.claims
    spans_s = np.concatenate(
        [operations["min_s"], claims["lead_s"], claims["release_s"], model.ends["gap_s"]]
    )
    total_s = int(spans_s[(spans_s > 0) & (spans_s < FOR_EVER_S)].sum(dtype=int64))
    return min(MAX_TIME_S, int(operations["earliest_s"].max()) + total_s)


def _occupations(model: Model, steps: Array) -> tuple[Array, Array, Array]:
    """The claims by step and by occupation, and the occupations by resource."""
    operations, ends, resources = model.operations, model.ends, len(model.room) - 1
    numbers = np.arange(len(operations))
    claiming = np.repeat(numbers, operations["claims_to"] - operations["claims_from"])
    linked = np.repeat(numbers, operations["ends_to"] - operations["ends_from"])
    count = len(claiming)
    claims = np.zeros(count + len(linked), CLAIM)
    claims["step"] = np.concatenate([claiming, linked])
    claims["lead_s"][:count] = model.claims["lead_s"]
    claims["release_s"] = np.concatenate([model.claims["release_s"], ends["gap_s"]])
    claims["held"][:count] = np.arange(count) < operations["held_to"][claiming]
    resource = np.concatenate([model.claims["resource"], resources + ends["link"]]).astype(int64)
    train = operations["train"][claims["step"]].astype(int64)

    user = resource * len(model.trains) + train
    order = np.argsort(user, kind="stable")
    visits = np.zeros(len(claims), int64)
    _number_visits(steps, model.successors, claims.take(order), user[order], visits)
    key = user[order] * (int(visits.max(initial=0)) + 1) + visits
    by_visit = np.argsort(key, kind="stable")
    order, key = order[by_visit], key[by_visit]
    begins = np.diff(key, prepend=-1) != 0
    claims["occupation"][order] = np.cumsum(begins) - 1
    firsts = np.flatnonzero(begins)

    occupations = np.zeros(len(firsts), OCCUPATION)
    first, of = order[firsts], resource[order[firsts]]
    occupations["from_s"], occupations["to_s"] = NEVER, -NEVER
    occupations["train"], occupations["precedence"] = train[first], NONE
    occupations["rivals_from"] = np.searchsorted(of, of)
    occupations["rivals_to"] = np.searchsorted(of, of, "right")
    occupations["claims_from"] = firsts
    occupations["claims_to"] = np.append(firsts, len(claims))[1:]
    occupations["link"] = np.maximum(of - resources, NONE)
    occupations["feeds"] = np.concatenate([np.zeros(count, bool), ends["first"]])[first]

    by_step = claims.take(np.argsort(claims["step"], kind="stable"))
    limits = np.searchsorted(by_step["step"], np.arange(len(steps) + 1))
    steps["claims_from"], steps["claims_to"] = limits[:-1], limits[1:]
    return by_step, claims.take(order), occupations


@kernel
def _number_visits(
    steps: Array, successors: Array, claims: Array, users: Array, visits: Array
) -> None:
    """Numbers each train's visits to each resource, so that no run has two with one number.

    A second pass lets a late claim join the second visit, even if its own route has no first.
    """
    start = 0
    while start < len(claims):
        stop = start + 1
        while stop < len(claims) and users[stop] == users[start]:
            stop += 1
        for again in range(2):
            first_s, second_s = NEVER, NEVER
            for index in range(start, stop):
                alone_s = steps[claims[index].step].alone_s
                first_s = min(first_s, alone_s)
                second_s = min(second_s, alone_s if visits[index] else NEVER)
            if again and second_s == NEVER:
                break
            # `floor_by` is 1 for a step that claims the resource, and 2 for one that holds it.
            for number in range(claims[start].step, claims[stop - 1].step + 1):
                steps[number].scratch = steps[number].floor_by = 0
            for index in range(start, stop):
                step = steps[claims[index].step]
                step.floor_by = max(step.floor_by, 1 + claims[index].held)
                step.scratch = again and step.alone_s - first_s > second_s - step.alone_s
            for number in range(claims[start].step, claims[stop - 1].step):
                step = steps[number]
                for index in range(step.next_from, step.next_to):
                    then = steps[successors[index]]
                    ends = step.floor_by == 1 or (step.floor_by == 2 and not then.floor_by)
                    then.scratch = max(then.scratch, step.scratch + ends)
            for index in range(start, stop):
                visits[index] = steps[claims[index].step].scratch
        start = stop
