"""What a course looks up, against a plain search."""

from itertools import combinations_with_replacement

from clearway.forecasting.run_cache import RunCache
from clearway.infrastructure.course import next_stops
from tests.sketch import Sketch, passing, stop


def course_of_three_places():
    sketch = (
        Sketch()
        .line("a", 500, speed_kmh=80, place="A")
        .line("b", 50, speed_kmh=40)
        .line("c", 300, speed_kmh=40)
        .platform("S", speed_kmh=60)
        .line("d", 700, speed_kmh=100, place="D")
        .leave()
    )
    scenario = sketch.train("T", 0, passing("A"), stop("S"), passing("D")).build()
    return RunCache(scenario).booked(scenario.trains["T"])[0].course


def test_a_limit_binds_from_its_start_until_the_tail_is_clear():
    course = course_of_three_places()
    places_m = sorted({at_m + by_m for a in course.limits for at_m in a[:2] for by_m in (-1, 0, 1)})
    assert len(course.limits) >= 4
    for near_m, far_m in combinations_with_replacement(places_m, 2):
        binding = [a for a in course.limits if a.start_m <= far_m and a.end_m > near_m]
        assert course.limits_between(near_m, far_m) == binding


def test_after_its_last_stop_a_train_has_no_next_one():
    assert next_stops(course_of_three_places().calls) == [1, 1, 3, 3]
