"""A few of the generated railways, with every kind of trouble between them."""

import pytest

from benchmarks.gain import is_clearly_worse, run_case
from clearway.messaging.microservice import Dispatcher
from clearway.results.summary import finished_safely


@pytest.mark.long
@pytest.mark.parametrize("seeds", [(13, 18, 27, 32), (3, 4, 6, 8, 21, 29, 38)])
def test_all_trains_finish_safely_and_in_all_the_optimiser_is_no_worse_than_the_rules(seeds):
    """One case alone may be: neither knows how long a failure will last."""
    totals = []
    for dispatcher in (Dispatcher.OPTIMISER, Dispatcher.RULES):
        summaries = [run_case(seed, dispatcher) for seed in seeds]
        assert all(map(finished_safely, summaries))
        totals.append({"knock_on_delay_s": sum(s["knock_on_delay_s"] for s in summaries)})
    assert not is_clearly_worse(*totals)


@pytest.mark.long
def test_advice_does_not_slow_a_train_that_must_draw_up_to_let_the_others_by():
    """A long freight nears a loop's far signal, where it waits for two trains that wait for it."""
    ours, rules = (run_case(80, d) for d in (Dispatcher.OPTIMISER, Dispatcher.RULES))
    assert ours["max_knock_on_delay_s"] < rules["max_knock_on_delay_s"] + 30
