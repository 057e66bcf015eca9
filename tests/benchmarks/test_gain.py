"""A few of the generated railways, with every kind of trouble between them."""

import pytest

from benchmarks.gain import is_clearly_worse, run_case
from clearway.messaging.microservice import Dispatcher
from clearway.results.summary import finished_safely


@pytest.mark.parametrize(
    "seed",
    [*(13, 18, 27, 32), *(pytest.param(n, marks=pytest.mark.long) for n in (3, 6, 8, 21, 29, 38))],
)
def test_all_trains_finish_safely_and_the_optimiser_is_no_worse_than_the_rules(seed):
    ours, rules = (run_case(seed, d) for d in (Dispatcher.OPTIMISER, Dispatcher.RULES))
    assert finished_safely(ours)
    assert finished_safely(rules)
    assert not is_clearly_worse(ours, rules)
