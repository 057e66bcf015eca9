"""The trains and tracks of TTOBench, in which each figure states its unit."""

import difflib
import math
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from clearway.dynamics.stock import Brakes, Stock
from clearway.dynamics.trip import RunningPath, Table
from clearway.errors import InputError
from clearway.infrastructure.topology import curve_gradient

MAX_ROWS = 5_000
CURVE_PIECES = 4
"""How many steps of constant radius stand for a transition curve."""

_LENGTH = {"m": 1.0, "km": 1e3}
_SPEED = {"m/s": 1.0, "km/h": 1 / 3.6}
_FORCE = {"N": 1.0, "kN": 1e3, "MN": 1e6}
_POWER = {"W": 1.0, "kW": 1e3, "MW": 1e6}
_SHARE = {"%": 0.01, "-": 1.0}
_RATE = {"m/s^2": 1.0}


class _File:
    """A TTOBench file, whose values are checked and converted to SI units as they are read."""

    def __init__(self, data: dict[str, Any], path: Path) -> None:
        self._data, self._path = data, path
        self._read = {"metadata"}
        about = data.get("metadata")
        name = about.get("id") if isinstance(about, dict) else None
        self.name = name[:200] if isinstance(name, str) and name.isprintable() else path.stem

    def figure(
        self,
        key: str,
        units: dict[str, float],
        bounds: tuple[float, float],
        otherwise: float | None = None,
    ) -> float:
        """One number, in SI units. One that is left out or null is `otherwise`."""
        entry = self._data.get(key)
        self._read.add(key)
        if otherwise is not None and (entry is None or self._part(key, "value") is None):
            return otherwise
        factor = self._factor(key, self._part(key, "unit"), units)
        return self._number(key, self._part(key, "value"), factor, bounds)

    def places_m(self, key: str) -> list[float]:
        """A list of rising positions."""
        factor = self._factor(key, self._part(key, "unit"), _LENGTH)
        return self._rising(
            key, [self._number(key, v, factor, (-1e7, 1e7)) for v in self._rows(key)]
        )

    def table(
        self, key: str, *columns: tuple[str, dict[str, float], tuple[float, float]]
    ) -> list[list[float]]:
        """The rows of a table, in SI units: a position, and then `columns`."""
        columns, stated = (("position", _LENGTH, (-1e7, 1e7)), *columns), self._part(key, "units")
        factors = [
            self._factor(
                f"{key}, {name}", stated.get(name) if isinstance(stated, dict) else None, units
            )
            for name, units, _ in columns
        ]
        rows = []
        for number, row in enumerate(self._rows(key), 1):
            if not isinstance(row, list) or len(row) != len(columns):
                raise self.error(
                    f"{key}, row {number}", f"should be a list of {len(columns)} numbers"
                )
            cells = zip(row, factors, columns, strict=True)
            rows.append([self._number(f"{key}, row {number}", v, f, c[2]) for v, f, c in cells])
        self._rising(key, [row[0] for row in rows])
        return rows

    def refuse_misspelt(self) -> None:
        """Refuses a key that is like a known one: a misspelt limit would silently not apply."""
        for key in self._data.keys() - self._read:
            if close := difflib.get_close_matches(key, self._read - self._data.keys(), 1, 0.85):
                raise self.error(key[:200], f"is not a known key; did you mean {close[0]}?")

    def has(self, key: str) -> bool:
        return self._data.get(key) is not None

    def error(self, key: str, cause: str) -> InputError:
        return InputError(f"{self._path}, {key}", cause)

    def _part(self, key: str, part: str) -> Any:
        entry = self._data.get(key)
        if not isinstance(entry, dict):
            raise self.error(
                key, "is missing" if entry is None else "should be an object with its unit"
            )
        return entry.get(part)

    def _rows(self, key: str) -> list[Any]:
        rows = self._part(key, "values")
        if not isinstance(rows, list) or not 1 <= len(rows) <= MAX_ROWS:
            raise self.error(key, f"needs a list of 1 to {MAX_ROWS} values")
        return rows

    def _factor(self, key: str, unit: object, units: dict[str, float]) -> float:
        if not isinstance(unit, str) or unit not in units:
            raise self.error(key, f"needs one of the units {', '.join(units)}")
        return units[unit]

    def _number(self, key: str, value: object, factor: float, bounds: tuple[float, float]) -> float:
        value = math.inf if value == "infinity" else value
        low, high = (bound / factor for bound in bounds)
        if (
            isinstance(value, bool)
            or not isinstance(value, int | float)
            or not low <= value <= high
        ):
            raise self.error(key, f"should be a number from {low:g} to {high:g}")
        return value * factor if abs(value) < 1e300 else math.inf

    def _rising(self, key: str, places_m: list[float]) -> list[float]:
        for number, (before_m, at_m) in enumerate(pairwise(places_m), 2):
            if at_m < before_m + 0.01:
                raise self.error(f"{key}, row {number}", "must lie beyond the row before it")
        return places_m


def read_stock(data: dict[str, Any], path: Path) -> Stock:
    """Converts a parsed TTOBench train, which has no length."""
    file, inf = _File(data, path), math.inf
    per_speed = {
        f"{force}/({speed})": f / s for force, f in _FORCE.items() for speed, s in _SPEED.items()
    }
    per_square = {
        f"{force}/({speed})^2": f / s**2
        for force, f in _FORCE.items()
        for speed, s in _SPEED.items()
    }
    brakes = Brakes(
        file.figure("max reg braking force", _FORCE, (0, 1e8), 0.0),
        file.figure("max reg braking power", _POWER, (0, inf), inf),
        file.figure("efficiency reg brake", _SHARE, (0, 1), 1.0),
        file.figure("max pn braking force", _FORCE, (0, inf), 0.0),
    )
    stock = Stock(
        id=file.name,
        length_m=0.0,
        mass_kg=file.figure("mass", {"kg": 1.0, "t": 1e3}, (100, 1e8)),
        max_speed_ms=file.figure("max speed", _SPEED, (1, 200)),
        max_force_n=file.figure("max traction force", _FORCE, (1, 1e8)),
        max_power_w=file.figure("max traction power", _POWER, (1, inf), inf),
        max_acceleration_ms2=file.figure("max acceleration", _RATE, (0.01, inf), inf),
        braking_ms2=min(10.0, file.figure("max deceleration", _RATE, (0.01, inf), inf)),
        davis=(
            file.figure("rolling resistance r0", _FORCE, (0, 1e8)),
            file.figure("rolling resistance r1", per_speed, (0, 1e6)),
            file.figure("rolling resistance r2", per_square, (0, 1e4)),
        ),
        rotating_mass=1 + file.figure("rho", _SHARE, (0, 1), 0.0),
        efficiency=file.figure("efficiency traction", _SHARE, (0.05, 1), 1.0),
        brakes=brakes,
    )
    file.refuse_misspelt()
    if not brakes.electric_force_n + brakes.mechanical_force_n:
        raise file.error("max pn braking force", "is needed, since there is no regenerative brake")
    return stock


def read_running_path(data: dict[str, Any], path: Path) -> RunningPath:
    """Converts a parsed TTOBench track. Curve resistance is added to the gradient."""
    file = _File(data, path)
    stops_m = file.places_m("stops")
    limits = file.table("speed limits", ("velocity", _SPEED, (0.25, 200)))
    if len(stops_m) < 2:
        raise file.error("stops", "needs two at least")
    if limits[0][0] > stops_m[0]:
        raise file.error("speed limits", "must begin at the first stop, or before it")
    slopes = [[stops_m[0], 0.0]]
    if file.has("gradients"):
        slopes = file.table("gradients", ("slope", {"permil": 1e-3, "%": 1e-2}, (-0.15, 0.15)))
    tables = [[(at_m, slope) for at_m, slope in slopes]]
    if file.has("curvatures"):
        tables.append(_curves(file, stops_m[-1]))
    return RunningPath(file.name, stops_m, [(at_m, ms) for at_m, ms in limits], _added(tables))


def _curves(file: _File, end_m: float) -> list[tuple[float, float]]:
    """The curve resistance along the line, as an equivalent gradient."""
    radii = [(f"radius at {end}", _LENGTH, (-math.inf, math.inf)) for end in ("start", "end")]
    rows, table = file.table("curvatures", *radii), []
    for (at_m, start_m, last_m), (next_m, *_) in pairwise([*rows, [max(end_m, rows[-1][0] + 1)]]):
        if min(abs(start_m), abs(last_m)) < 10:
            raise file.error("curvatures", f"has a radius of under 10 m at {at_m:g} m")
        for piece in range(CURVE_PIECES if start_m != last_m else 1):
            share = (piece + 0.5) / CURVE_PIECES
            bend = abs((1 - share) * curve_gradient(start_m) + share * curve_gradient(last_m))
            table.append((at_m + (next_m - at_m) * piece / CURVE_PIECES, bend))
    return table


def _added(tables: list[list[tuple[float, float]]]) -> Table:
    """The sum of step functions of position. Each is 0 before its first position."""
    places_m = np.unique([-2e7, *(at_m for table in tables for at_m, _ in table)])
    total = np.zeros(len(places_m))
    for table in tables:
        starts_m, values = np.array(table).T
        total += np.append(0, values)[np.searchsorted(starts_m, places_m, "right")]
    return list(zip(places_m.tolist(), total.tolist(), strict=True))
