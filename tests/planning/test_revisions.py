from clearway.forecasting.run_cache import RunCache
from clearway.planning.revisions import Revisions
from clearway.traffic.running.schedule import PlannedStep, Schedule, TrainPlan
from tests.sketch import one_way_station, stop


def test_each_change_of_path_and_each_reversal_of_order_counts_once():
    sketch = (
        one_way_station()
        .train("T", 0, stop("S", 200, 260, "1"))
        .train("U", 300, stop("S", 500, 560, "1"))
    )
    scenario = sketch.build()
    run_cache = RunCache(scenario)
    train = scenario.trains["T"]
    booked, other = (leg.blocks for leg in run_cache.alternatives(train, 0, scenario.entry(train)))
    revisions, counts = Revisions(run_cache), []
    for order, path in (
        ("TU", booked),
        ("TU", other),
        ("UT", other),
        ("UT", other),
        ("TU", booked),
    ):
        paths = {"T": path, "U": booked}
        plans = {
            name: TrainPlan({0: paths[name]}, (PlannedStep(0, 0, paths[name], 0.0, rank, False),))
            for rank, name in enumerate(order)
        }
        revisions.add(Schedule(plans))
        counts.append((revisions.paths, revisions.orders))
    assert counts == [(0, 0), (1, 0), (1, 1), (1, 1), (2, 2)]
