"""Small random problems with every kind of constraint, and their optimum by brute force."""

from itertools import combinations, pairwise, product
from random import Random

from clearway.scheduling.plan import Event
from clearway.scheduling.problem import (
    MAX_TIME_S,
    Claim,
    Closure,
    Delay,
    Graph,
    Link,
    Operation,
    Problem,
    Train,
)
from clearway.scheduling.verifier import InvalidPlanError, verify

SHAPES = {
    "short": [(1,), ()],
    "line": [(1,), (2,), ()],
    "diamond": [(1, 2), (3,), (3,), ()],
    "fork": [(1, 2), (), ()],
}


def random_problem(seed, trains=3, resources=3):
    random = Random(seed)
    sometimes = lambda share, value, otherwise: value if random.random() < share else otherwise  # noqa: E731
    seconds = lambda share: sometimes(share, random.randint(1, 6), 0)  # noqa: E731

    def operation(successors):
        count = random.choice((1, 1, 2)) if successors else sometimes(0.1, 1, 0)
        claims = [
            Claim(
                random.randrange(resources),
                seconds(0.25),
                seconds(0.3),
                sometimes(0.2, True, False),
            )
            for _ in range(count)
        ]
        delay = Delay(random.randint(0, 15), random.randint(0, 3), seconds(0.3), seconds(0.3))
        min_s, earliest_s = seconds(0.8), seconds(0.4)
        return Operation(
            min_s,
            successors,
            tuple(claims),
            earliest_s,
            sometimes(0.08, earliest_s + random.randint(0, 20), MAX_TIME_S),
            sometimes(0.2, min_s + seconds(0.5), MAX_TIME_S),
            sometimes(0.3 if successors else 1, (delay,), ()),
            seconds(0.2),
        )

    graphs = [
        Graph(tuple(map(operation, random.choice(list(SHAPES.values()))))) for _ in range(trains)
    ]
    links = []
    for _ in range(random.choice((0, 1, 1, 2))):
        first, second = random.sample(range(trains), 2)
        one, other = (random.randrange(len(graphs[train].operations)) for train in (first, second))
        links.append(
            Link(
                first,
                {one: seconds(0.7)},
                second,
                (other,),
                sometimes(0.6, random.randint(1, 20), None),
            )
        )
    start_s = random.randint(0, 12)
    closure = Closure(random.randrange(resources), start_s, start_s + random.randint(1, 10))
    return Problem(
        tuple(f"r{number}" for number in range(resources)),
        tuple(
            Train(f"t{number}", graph, seconds(0.2), sometimes(0.2, random.randint(5, 40), None))
            for number, graph in enumerate(graphs)
        ),
        tuple(links),
        sometimes(0.3, (closure,), ()),
    )


def all_verdicts(problem):
    """The verdict on every route, order and set of links kept, each timed as early as can be."""
    breakable = [link for link in problem.links if link.break_cost is not None]
    hard = [link for link in problem.links if link.break_cost is None]
    choices = [c for size in range(len(breakable) + 1) for c in combinations(breakable, size)]
    for runs in product(*map(_runs, problem.trains)):
        for order, kept in product(_orders(problem, runs, [0] * len(runs)), choices):
            times_s = earliest_times(problem, runs, order, [*hard, *kept])
            if times_s is not None:
                try:
                    yield verify(
                        problem,
                        [Event(*key, times_s[key]) for key in sorted(order, key=times_s.get)],
                    )
                except InvalidPlanError:
                    continue


def _runs(train):
    def onward(number):
        successors = train.graph.operations[number].successors
        return [(number, *rest) for n in successors for rest in onward(n)] or [(number,)]

    return onward(0) + ([] if train.cancel_cost is None else [()])


def _claims(problem, train, number):
    return problem.trains[train].graph.operations[number].claims


def _orders(problem, runs, done):
    """Every interleaving in which no train takes what another holds."""
    if done == [len(run) for run in runs]:
        yield ()
    for train, run in enumerate(runs):
        if done[train] == len(run):
            continue
        held = {
            claim.resource
            for other, count in enumerate(done)
            if other != train and count
            for claim in _claims(problem, other, runs[other][count - 1])
            if not claim.from_start
        }
        if held.isdisjoint(claim.resource for claim in _claims(problem, train, run[done[train]])):
            for rest in _orders(problem, runs, [n + (t == train) for t, n in enumerate(done)]):
                yield ((train, run[done[train]]), *rest)


def earliest_times(problem, runs, order, links):
    """The earliest start of each event of an order, by Bellman-Ford; None if there is none."""
    arcs, uses, times_s = [], [], {}
    following = {(t, a): (t, b) for t, run in enumerate(runs) for a, b in pairwise(run)}
    for key in order:
        train = problem.trains[key[0]]
        operation = train.graph.operations[key[1]]
        times_s[key] = max(operation.earliest_s, train.ready_s)
        if key in following:
            arcs += [
                (key, following[key], operation.min_s),
                (following[key], key, -operation.max_s),
            ]
        uses += [(key, key if c.from_start else following.get(key), c) for c in operation.claims]
    for (a, end, ours), (b, _, theirs) in combinations(uses, 2):
        if a[0] != b[0] and ours.resource == theirs.resource:
            arcs.append((end, b, ours.release_s + theirs.lead_s))
    for link in links:
        for (one, gap_s), other in product(link.gaps_s.items(), link.operations):
            if (link.first, one) in times_s and (link.second, other) in times_s:
                arcs.append(((link.first, one), (link.second, other), gap_s))
    for _ in range(len(order) * (len(uses) + 1) + 1 if problem.closures else len(order) + 1):
        before = dict(times_s)
        for a, b, gap_s in arcs:
            times_s[b] = max(times_s[b], times_s[a] + gap_s)
        for (resource, start_s, end_s), (key, end, claim) in product(problem.closures, uses):
            if claim.resource == resource and (not end or times_s[end] + claim.release_s > start_s):
                times_s[key] = max(times_s[key], end_s + claim.lead_s)
        if times_s == before:
            return times_s
    return None
