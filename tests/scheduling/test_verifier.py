"""The verifier costs a valid plan, and names each rule that a plan can break."""

import pytest

from clearway.scheduling.plan import Event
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
from clearway.scheduling.verifier import InvalidPlanError, verify


def train(name, *resources, **first):
    """A train that takes 10 s on each resource. `first` changes its first operation."""
    operations = [
        Operation(10, (n + 1,), (claim if isinstance(claim, Claim) else Claim(claim),))
        for n, claim in enumerate(resources)
    ]
    operations[0] = operations[0]._replace(**first)
    return Train(name, Graph((*operations, Operation(0, (), delays=(Delay(15, 2, 100, 3),)))))


def check(trains, *events, **more):
    return verify(Problem(("x", "y"), trains, **more), [Event(*event) for event in events])


A, B = train("A", 0), train("B", 0)
IN_TURN = [(0, 0, 0), (0, 1, 10), (1, 0, 10), (1, 1, 20)]


def test_a_handover_within_one_second_is_allowed_and_costed():
    assert check((A, B), *IN_TURN) == (100 + 2 * 5, 5 - 3, frozenset())


def test_a_broken_link_and_a_cancellation_are_paid_for():
    assert check((A, B), *IN_TURN, links=(Link(0, {1: 1}, 1, (0,), 7),)).cost == 110 + 7
    assert check((A, B._replace(cancel_cost=9)), *IN_TURN[:2]).cost == 9


@pytest.mark.parametrize(
    ("trains", "events", "more", "message"),
    [
        ((A, B), IN_TURN[:2], {}, "B does not run"),
        ((A, B), IN_TURN[:3], {}, "is not where the train ends"),
        ((A, B), IN_TURN[1:], {}, "is not where the train begins"),
        ((A, B), IN_TURN[::-1], {}, "earlier than the one before"),
        ((A,), [(0, 0, 0), (0, 1, 9)], {}, "takes 9 s, and needs 10 s"),
        ((train("A", 0, 1),), [(0, 0, 0), (0, 2, 30)], {}, "cannot be followed by operation 2"),
        ((train("A", 0, max_s=10),), [(0, 0, 0), (0, 1, 11)], {}, "may take 10 s"),
        ((A._replace(ready_s=1), B), IN_TURN, {}, "before its earliest time 1"),
        ((A, train("B", 0, latest_s=9)), IN_TURN, {}, "after its latest time 9"),
        (
            (A, B),
            [(0, 0, 0), (1, 0, 10), (0, 1, 10), (1, 1, 20)],
            {},
            "before train A has released",
        ),
        ((train("A", Claim(0, release_s=1)), B), IN_TURN, {}, "before train A has released"),
        ((A, train("B", Claim(0, lead_s=1))), IN_TURN, {}, "takes x at 9"),
        ((A, B), IN_TURN, {"closures": (Closure(0, 19, 30),)}, "uses x while it is closed"),
        ((A, B), IN_TURN, {"links": (Link(1, {0: 0}, 0, (1,)),)}, "does not wait 0 s for train B"),
        (
            (train("A", 0, 1), train("B", 1, 0)),
            [(0, 0, 0), (1, 0, 0), (0, 1, 10), (1, 1, 10), (0, 2, 20), (1, 2, 20)],
            {},
            "has released",  # A swap.
        ),
    ],
)
def test_each_rule_is_checked(trains, events, more, message):
    with pytest.raises(InvalidPlanError, match=message):
        check(trains, *events, **more)
