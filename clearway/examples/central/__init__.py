"""A synthetic through station of the size of Berne, as Fuchsberger (2012) describes it."""

from functools import cache
from random import Random

from clearway.examples.central import traffic
from clearway.examples.central.fitting import first_fit
from clearway.examples.central.layout import lay_station
from clearway.formats.scenario import schema
from clearway.formats.scenario.intention import read_intention, with_timetable

SEED = 1


@cache
def documents() -> schema.Documents:
    """Generates the example's layout, service intention and timetable."""
    random = Random(SEED)
    head = {
        "format": schema.FORMAT,
        "version": schema.VERSION,
        "name": "central",
        "title": "Central",
        "notes": ["Synthetic. The layout, the stock and the timetable are made up."],
        "control": {"paths": 16, "deadline_s": 10},
        "stock": traffic.STOCK,
        "disturbances": {
            "default": {"entry_delay": {"share": 0.3, "mean_s": 180}},
        },
    }
    untimed = schema.Documents(
        "example:central",
        schema.ScenarioSpec.model_validate(head),
        schema.InfrastructureSpec(**lay_station(random), walks=list(traffic.walks())),
        [],
        [],
        intention=schema.IntentionSpec(**traffic.intention(random)),
    )
    return with_timetable(untimed, first_fit(read_intention(untimed)))
