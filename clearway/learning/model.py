"""The model: all that has been learnt of one railway."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from clearway.learning.delay_development import DelayDevelopment, learn_development
from clearway.learning.entries import PredictedEntry, UsualEntries, learn_entries
from clearway.learning.forecast_errors import CheckedForecast, UsualErrors, learn_errors
from clearway.learning.history import History
from clearway.learning.usual_times import UsualTimes, learn_usual_times


class Experience(NamedTuple):
    """What one source has to learn from. Only Clearway's own runs have more than a history."""

    history: History
    entries: Sequence[PredictedEntry] = ()
    forecasts: Sequence[CheckedForecast] = ()


@dataclass(frozen=True, eq=False)
class LearntModel:
    """Each part falls back by itself where it knows nothing, so an empty model is a valid one."""

    runs: int = 0
    development: DelayDevelopment = field(default_factory=DelayDevelopment)
    times: UsualTimes = field(default_factory=UsualTimes)
    entries: UsualEntries = field(default_factory=UsualEntries)
    errors: UsualErrors = field(default_factory=UsualErrors)


NO_MODEL = LearntModel()


def learn(sources: Sequence[Experience]) -> LearntModel:
    history = History.joined([source.history for source in sources])
    return LearntModel(
        history.runs,
        learn_development(history),
        learn_usual_times(history),
        learn_entries([source.entries for source in sources]),
        learn_errors(forecast for source in sources for forecast in source.forecasts),
    )
