"""What the bounds on a train's occupations mean for it: its earliest times, and its cheapest run.

Each bound that follows can be explained, by as few and as weak literals as are quickly found.
"""

from clearway.kernel import INFEASIBLE, NEVER, NONE, Record, inline, routine
from clearway.scheduling.graph.prover.tables import MAX_LABELS, Tables, cost_of, end_of, start_of
from clearway.scheduling.graph.prover.trail import (
    BY_CHEAPEST_RUN,
    BY_EARLIEST_RUN,
    Trail,
    give_reason,
    low_before,
    raise_to,
)

MAX_WEAKENINGS = 3
"""After so many tries at a weaker bound on one occupation, an explanation takes its real one."""


@inline
def queue_run(tables: Tables, train: int) -> None:
    run, state = tables.runs[train], tables.state[0]
    if not run.queued:
        run.queued, run.next_queued = True, NONE
        if state.first_run == NONE:
            state.first_run = train
        else:
            tables.runs[state.last_run].next_queued = train
        state.last_run = train


@routine
def update_run(tables: Tables, trail: Trail, train: int) -> None:
    """Raises the train's cost and the ends of its occupations, and finds it a run at that cost."""
    run, cost = tables.runs[train], cost_of(tables, train)
    _apply_bounds(tables, trail, train, trail.counts[0].entries)
    if _retime(tables, run) > trail.variables[cost].low:
        limit = -trail.variables[cost ^ 1].low
        label = _cheapest(tables, trail, run, limit)
        if label == NONE:
            raise_to(trail, cost, limit + 1, BY_CHEAPEST_RUN, train)
            return
        run.cost, run.moved, run.stop = tables.labels[label].cost, True, run.origin + 1
        at = label
        while at:
            run.stop, at = run.stop + 1, tables.labels[at].parent
        for position in range(run.stop - 1, run.origin, -1):
            event, found = tables.events[position], tables.labels[label]
            event.step, event.time_s, label = found.step, found.time_s, found.parent
        raise_to(trail, cost, run.cost, BY_CHEAPEST_RUN, train)
    if run.watched != NONE:
        _find_earliest(tables, run)
    number = run.watched
    while number != NONE:
        occupation, end_s = tables.occupations[number], NEVER
        for index in range(occupation.exits_from, occupation.exits_to):
            way_out = tables.exits[index]
            leaves_s = max(tables.steps[way_out.then].early_s, _ready_s(tables, way_out))
            end_s = min(end_s, leaves_s + way_out.release_s)
        if end_s > trail.variables[end_of(number)].low and (
            end_s == NEVER or not _creeps(tables, trail, number)
        ):
            raise_to(trail, end_of(number), end_s, BY_EARLIEST_RUN, train)
        number = occupation.next_watched


@inline
def _creeps(tables: Tables, trail: Trail, number: int) -> bool:
    """Whether an occupation keeps being put off, though its train goes another way.

    Round a cycle of precedences that could go on for ever, since it costs nothing.
    """
    at = trail.variables[end_of(number)].entry
    if at == NONE or trail.entries[at].level != trail.counts[0].level:
        return False
    run = tables.runs[tables.occupations[number].train]
    for position in range(run.origin + 1, run.stop):
        step = tables.steps[tables.events[position].step]
        for index in range(step.claims_from, step.claims_to):
            if tables.claims[index].occupation == number:
                return False
    return True


@routine
def explain_end(tables: Tables, trail: Trail, position: int, end_s: int) -> None:
    """Gives the starts that keep an occupation from ending before `end_s`, on any route.

    Going backwards, `scratch` is the time before which a step must be shown not to start.
    """
    steps, entry = tables.steps, trail.entries[position]
    run, occupation = tables.runs[entry.cause], tables.occupations[entry.variable >> 2]
    _apply_bounds(tables, trail, entry.cause, position)
    _find_earliest(tables, run)
    last = run.origin
    for number in range(run.origin, run.end):
        steps[number].scratch = 0
    for index in range(occupation.exits_from, occupation.exits_to):
        way_out = tables.exits[index]
        number, needed_s = way_out.then, end_s - way_out.release_s
        if steps[number].early_s < needed_s:
            number, needed_s = way_out.step, needed_s - steps[way_out.step].min_s
        steps[number].scratch, last = max(steps[number].scratch, needed_s), max(last, number)
    for number in range(last, run.origin, -1):
        step = steps[number]
        needed_s = step.scratch
        for index in range(step.next_from, step.next_to):
            needed_s = max(needed_s, steps[tables.successors[index]].scratch - step.min_s)
        needed_s, step.scratch = min(needed_s, step.latest_s + 1), 0
        if needed_s > step.alone_s:
            if step.floor_s >= needed_s:
                member = tables.members[step.floor_by]
                give_reason(trail, start_of(member.occupation), needed_s - member.lead_s)
            else:
                step.scratch = needed_s


@routine
def explain_cost(tables: Tables, trail: Trail, position: int, cost: int) -> None:
    """Gives the bounds that make a train cost this much.

    It begins with none. While some run is cheaper, it adds a bound that this run breaks.
    """
    train = trail.entries[position].cause
    run = tables.runs[train]
    _apply_bounds(tables, trail, train, trail.levels[1].start)
    while True:
        label = _cheapest(tables, trail, run, cost - 1)
        if label == NONE:
            break
        first = NONE
        while label:
            tables.labels[label].next, first, label = first, label, tables.labels[label].parent
        if not _cut_off(tables, trail, position, first, cost):
            trail.counts[0].overflowed = True
            break
    number = run.watched
    while number != NONE:
        occupation = tables.occupations[number]
        if occupation.said:
            give_reason(trail, start_of(number), occupation.said_start_s)
            give_reason(trail, end_of(number) ^ 1, -occupation.said_end_s)
        number = occupation.next_watched


@inline
def _cut_off(tables: Tables, trail: Trail, position: int, first: int, cost: int) -> bool:
    """Applies one bound that the run from label `first` breaks: an end, or its dearest start."""
    labels, at, total = tables.labels, first, 0
    worst, worst_at, worst_s, most = NONE, NONE, 0, NONE
    while at != NONE:
        label = labels[at]
        step, total = tables.steps[label.step], label.cost
        for index in range(step.claims_from, step.claims_to):
            claim = tables.claims[index]
            occupation = tables.occupations[claim.occupation]
            if not occupation.watched:
                continue
            end_s = labels[label.next if claim.held else at].time_s + claim.release_s
            latest_s = -low_before(trail, end_of(claim.occupation) ^ 1, position)
            if end_s > latest_s:
                occupation.said += 1
                occupation.said_end_s = latest_s if occupation.said > MAX_WEAKENINGS else end_s - 1
                _apply(tables, claim.occupation)
                return True
            floor_s = low_before(trail, start_of(claim.occupation), position) + claim.lead_s
            if floor_s > label.time_s:
                harm = _cost_of_waiting(tables, at, floor_s)
                if harm > most:
                    worst, worst_at, worst_s, most = index, at, floor_s, harm
        at = label.next
    if worst == NONE:
        return False
    claim = tables.claims[worst]
    occupation, cheap_s = tables.occupations[claim.occupation], labels[worst_at].time_s
    occupation.said += 1
    while occupation.said <= MAX_WEAKENINGS and total + most >= cost and worst_s > cheap_s + 1:
        middle_s = (cheap_s + worst_s) // 2
        if total + _cost_of_waiting(tables, worst_at, middle_s) >= cost:
            worst_s = middle_s
        else:
            cheap_s = middle_s
    occupation.said_start_s = worst_s - claim.lead_s
    _apply(tables, claim.occupation)
    return True


@inline
def _cost_of_waiting(tables: Tables, at: int, time_s: int) -> int:
    """What a run costs more if its label `at` is put off until this time."""
    more = 0
    while at != NONE and time_s > tables.labels[at].time_s:
        label = tables.labels[at]
        step = tables.steps[label.step]
        if (
            time_s > step.limit_s
            or time_s > tables.steps[tables.labels[label.parent].step].leave_by_s
        ):
            return INFEASIBLE
        more += _cost_at(tables, step, time_s) - _cost_at(tables, step, label.time_s)
        at, time_s = label.next, time_s + step.min_s
    return more


@routine
def _apply_bounds(tables: Tables, trail: Trail, train: int, position: int) -> None:
    """Sets when each of a train's steps may be, by the bounds before this position."""
    run = tables.runs[train]
    trail.counts[0].work += 2 * (run.end - run.origin)
    for number in range(run.origin, run.end):
        step = tables.steps[number]
        step.floor_s, step.limit_s, step.leave_by_s = step.earliest_s, step.latest_s, NEVER
    number = run.watched
    while number != NONE:
        occupation = tables.occupations[number]
        occupation.said, occupation.said_start_s = 0, low_before(trail, start_of(number), position)
        occupation.said_end_s = -low_before(trail, end_of(number) ^ 1, position)
        if occupation.said_start_s > -NEVER or occupation.said_end_s < NEVER:
            _apply(tables, number)
        trail.counts[0].work += 4
        number = occupation.next_watched


@inline
def _apply(tables: Tables, number: int) -> None:
    occupation = tables.occupations[number]
    for index in range(occupation.claims_from, occupation.claims_to):
        member = tables.members[index]
        step = tables.steps[member.step]
        if occupation.said_start_s + member.lead_s > step.floor_s:
            step.floor_s, step.floor_by = occupation.said_start_s + member.lead_s, index
        if member.held:
            step.leave_by_s = min(step.leave_by_s, occupation.said_end_s - member.release_s)
        else:
            step.limit_s = min(step.limit_s, occupation.said_end_s - member.release_s)


@inline
def _retime(tables: Tables, run: Record) -> int:
    """Times the train's present route as early as can be. Returns its cost, or INFEASIBLE."""
    cost, ready_s, leave_by_s = 0, 0, NEVER
    for position in range(run.origin + 1, run.stop):
        event = tables.events[position]
        step = tables.steps[event.step]
        time_s = max(ready_s, step.floor_s)
        if time_s > step.limit_s or time_s > leave_by_s:
            return INFEASIBLE
        run.moved |= time_s != event.time_s
        event.time_s, ready_s, leave_by_s = time_s, time_s + step.min_s, step.leave_by_s
        cost += _cost_at(tables, step, time_s)
    run.cost = cost
    return cost if run.stop > run.origin + 1 else INFEASIBLE


@routine
def _cheapest(tables: Tables, trail: Trail, run: Record, limit: int) -> int:
    """The last label of the cheapest run within the limit, or NONE.

    Each step keeps, from `scratch` on, the labels that no other beats in both time and cost.
    """
    steps, labels, counts = tables.steps, tables.labels, trail.counts[0]
    for number in range(run.origin, run.end):
        steps[number].scratch = NONE
    labels[0].cost, labels[0].time_s, labels[0].step, labels[0].next = 0, 0, run.origin, NONE
    steps[run.origin].scratch, count, best = 0, 1, NONE
    for number in range(run.origin, run.end):
        step = steps[number]
        at = step.scratch
        while at != NONE:
            label = labels[at]
            if step.next_from == step.next_to and label.cost <= limit:
                best, limit = at, label.cost - 1
            for index in range(step.next_from, step.next_to):
                following = tables.successors[index]
                then = steps[following]
                time_s = max(label.time_s + step.min_s, then.floor_s)
                if time_s > then.limit_s or time_s > step.leave_by_s:
                    continue
                cost = label.cost + _cost_at(tables, then, time_s)
                if cost + then.rest + then.rest_per_s * max(0, time_s - then.rest_due_s) > limit:
                    continue
                if not _is_beaten(tables, then, time_s, cost):
                    if count == MAX_LABELS:
                        counts.overflowed = True
                        return NONE
                    new = labels[count]
                    new.cost, new.time_s, new.step, new.parent = cost, time_s, following, at
                    new.next, then.scratch = then.scratch, count
                    count += 1
            at = label.next
    counts.work += run.end - run.origin + 6 * count
    return best


@inline
def _is_beaten(tables: Tables, step: Record, time_s: int, cost: int) -> bool:
    """Whether a step has a label as good as this. Those that this one beats are taken out."""
    before, at = NONE, step.scratch
    while at != NONE:
        label = tables.labels[at]
        if label.time_s <= time_s and label.cost <= cost:
            return True
        if label.time_s < time_s or label.cost < cost:
            before = at
        elif before == NONE:
            step.scratch = label.next
        else:
            tables.labels[before].next = label.next
        at = label.next
    return False


@inline
def _find_earliest(tables: Tables, run: Record) -> None:
    """Sets `early_s`, the earliest start of each step by any route; NEVER if there is none."""
    steps = tables.steps
    for number in range(run.origin, run.end):
        steps[number].early_s = NEVER
    steps[run.origin].early_s = 0
    for number in range(run.origin, run.end):
        step = steps[number]
        step.early_s = max(step.early_s, step.floor_s)
        if step.early_s > step.latest_s:
            step.early_s = NEVER
        for index in range(step.next_from, step.next_to):
            then = steps[tables.successors[index]]
            then.early_s = min(then.early_s, step.early_s + step.min_s)


@inline
def _ready_s(tables: Tables, way_out: Record) -> int:
    step = tables.steps[way_out.step]
    ready_s: int = step.early_s + step.min_s * (way_out.then != way_out.step)
    return ready_s


@inline
def _cost_at(tables: Tables, step: Record, time_s: int) -> int:
    cost: int = step.cost
    for index in range(step.delays_from, step.delays_to):
        delay = tables.delays[index]
        if time_s >= delay.due_s:
            cost += delay.fixed + delay.per_s * (time_s - delay.due_s)
    return cost
