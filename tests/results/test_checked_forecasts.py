from clearway.learning.forecast_errors import CheckedForecast
from clearway.results.checked_forecasts import CheckedForecasts


def test_checked_forecasts_read_back_as_they_were_added():
    first = CheckedForecast(
        "1A", "ASH", "arrival", 600, 60, 540.5, True, 601.1, 595, 612, 603, 602.3
    )
    added = [first, first._replace(horizon_s=120, entered=False), first._replace(train="2B")]
    kept = CheckedForecasts()
    assert not kept
    kept.extend(added[:2])
    kept.extend(added[2:])
    assert list(kept) == added
    assert (len(kept), kept[-1], kept[1:]) == (3, added[-1], added[1:])
