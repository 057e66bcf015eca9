"""A compact list of checked forecasts. A day on a metro line has some 400,000."""

from collections.abc import Iterable, Sequence
from struct import Struct
from typing import overload

from clearway.learning.forecast_errors import CheckedForecast

_FIGURES = Struct("=id?5d")
"""The fields from `horizon_s` on."""


class CheckedForecasts(Sequence[CheckedForecast]):
    """Keeps the figures packed, in a quarter of the memory that a list of tuples takes."""

    def __init__(self) -> None:
        self._timings: list[tuple[str, str, str, float]] = []
        """What each is about. Neighbours that are about the same timing share one tuple."""
        self._figures = bytearray()

    def extend(self, forecasts: Iterable[CheckedForecast]) -> None:
        timing = None
        for forecast in forecasts:
            if timing is None or timing != forecast[:4]:
                timing = forecast[:4]
            self._timings.append(timing)
            self._figures += _FIGURES.pack(*forecast[4:])

    def __len__(self) -> int:
        return len(self._timings)

    @overload
    def __getitem__(self, index: int) -> CheckedForecast: ...

    @overload
    def __getitem__(self, index: slice) -> list[CheckedForecast]: ...

    def __getitem__(self, index: int | slice) -> CheckedForecast | list[CheckedForecast]:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        timing = self._timings[index]
        return CheckedForecast._make(
            timing + _FIGURES.unpack_from(self._figures, index * _FIGURES.size)
        )
