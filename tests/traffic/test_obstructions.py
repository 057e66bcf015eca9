from hypothesis import given, settings
from hypothesis import strategies as st

from clearway.traffic.disturbances.obstructions import FIRST_GUESS_S, expected_end_s

LASTED_S = st.floats(0, 1e5)


@settings(derandomize=True, database=None, deadline=None)
@given(LASTED_S, LASTED_S)
def test_what_has_lasted_longer_is_expected_to_end_no_sooner(one_s, other_s):
    shorter_s, longer_s = sorted((one_s, other_s))
    assert expected_end_s(0, shorter_s) <= expected_end_s(0, longer_s)


@settings(derandomize=True, database=None, deadline=None)
@given(LASTED_S)
def test_what_is_left_is_in_proportion_to_what_has_passed(lasted_s):
    left_s = expected_end_s(0, lasted_s) - lasted_s
    assert lasted_s / 2 - 1e-6 <= left_s <= max(FIRST_GUESS_S, 1.25 * lasted_s + 1e-6)
    assert left_s > 0
