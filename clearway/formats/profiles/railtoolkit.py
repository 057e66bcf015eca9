"""The rolling stock and running paths of railtoolkit, schema 2022.05: the first of a file."""

import math
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from clearway.dynamics.stock import Stock
from clearway.dynamics.trip import RunningPath
from clearway.errors import InputError
from clearway.formats.files.validation import validate
from clearway.formats.files.yaml_file import YamlFile
from clearway.formats.scenario.schema import Name, Speed, Text
from clearway.infrastructure.topology import GRAVITY_MS2

KMH = 3.6
REFERENCE_MS, HEADWIND_MS = 100 / KMH, 15 / KMH
ADHESION = 0.2
FREIGHT_BRAKING_MS2, PASSENGER_BRAKING_MS2 = 0.225, 0.375
"""The braking rates that the schema's own tool assumes where a file is silent."""

MAX_SECTIONS = 5_000

Permille = Annotated[float, Field(ge=0, le=100)]
Position = Annotated[float, Field(ge=-1e7, le=1e7)]


class _Open(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _Vehicle(_Open):
    id: Name
    vehicle_type: Literal["traction unit", "multiple unit", "passenger", "freight"]
    length: float = Field(gt=0, le=10_000)
    mass: float = Field(ge=0.1, le=100_000)
    load_limit: float = Field(default=0, ge=0, le=100_000)
    mass_traction: float | None = Field(default=None, gt=0, le=100_000)
    speed_limit: Speed = 700
    a_braking: float | None = Field(default=None, ge=-10, le=-0.01)
    rotation_mass: float | None = Field(default=None, ge=1, le=2)
    base_resistance: Permille = 0
    rolling_resistance: Permille = 0
    air_resistance: Permille = 0
    tractive_effort: list[
        tuple[Annotated[float, Field(ge=0, le=1e3)], Annotated[float, Field(ge=0, le=1e8)]]
    ] = []

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        if len(self.tractive_effort) == 1 or any(
            a[0] >= b[0] for a, b in pairwise(self.tractive_effort)
        ):
            raise ValueError("tractive_effort needs two rows or more, with rising speeds")
        if (self.mass_traction or 0) > self.mass + self.load_limit:
            raise ValueError("mass_traction is more than the vehicle weighs")
        return self

    @property
    def is_powered(self) -> bool:
        return self.vehicle_type.endswith("unit")


class _Train(_Open):
    name: Text = "the train"
    formation: list[Name] = Field(min_length=1, max_length=1_000)


class _RollingStock(_Open):
    trains: list[_Train] = Field(min_length=1)
    vehicles: list[_Vehicle]


class _Path(_Open):
    name: Text = "the path"
    characteristic_sections: list[
        tuple[Position, Speed, Annotated[float, Field(ge=-150, le=150)]]
    ] = Field(min_length=2, max_length=MAX_SECTIONS)


class _Paths(_Open):
    paths: list[_Path] = Field(min_length=1)


def read_stock(file: YamlFile) -> Stock:
    """The file's first train, fully loaded.

    The file states no efficiency, so the energy is that at the wheel.
    """
    spec = validate(_RollingStock, file.data, file.place)
    known, train = {vehicle.id: vehicle for vehicle in spec.vehicles}, spec.trains[0]
    place = file.place(("trains", 0, "formation"))
    if unknown := [name for name in train.formation if name not in known]:
        raise InputError(place, f"there is no vehicle {unknown[0]}")
    vehicles = [known[name] for name in train.formation]
    units = [vehicle for vehicle in vehicles if vehicle.is_powered]
    if not units:
        raise InputError(place, "has no traction unit or multiple unit")
    freight = not any(v.vehicle_type in ("passenger", "multiple unit") for v in vehicles)
    usual_ms2 = FREIGHT_BRAKING_MS2 if freight else PASSENGER_BRAKING_MS2
    turning_t = sum(
        v.mass * (v.rotation_mass or (1.09 if v.is_powered else 1.06)) for v in vehicles
    )
    constant, linear, quadratic = map(sum, zip(*map(_davis, vehicles), strict=True))
    return Stock(
        id=train.name,
        length_m=sum(vehicle.length for vehicle in vehicles),
        mass_kg=1000 * sum(vehicle.mass + vehicle.load_limit for vehicle in vehicles),
        max_speed_ms=min(vehicle.speed_limit for vehicle in vehicles) / KMH,
        max_force_n=1e9,
        max_power_w=math.inf,
        max_acceleration_ms2=math.inf,
        braking_ms2=min(-(unit.a_braking or -usual_ms2) for unit in units),
        davis=(constant, linear, quadratic),
        rotating_mass=turning_t / sum(vehicle.mass for vehicle in vehicles),
        efficiency=1.0,
        effort=_effort(units),
    )


def read_running_path(file: YamlFile) -> RunningPath:
    """The file's first running path, with a stop at each end."""
    path = validate(_Paths, file.data, file.place).paths[0]
    rows = path.characteristic_sections
    for number, (before, row) in enumerate(pairwise(rows), 1):
        if row[0] < before[0] + 0.01:
            place = file.place(("paths", 0, "characteristic_sections", number))
            raise InputError(place, "must lie beyond the row before it")
    return RunningPath(
        path.name,
        (rows[0][0], rows[-1][0]),
        [(at_m, kmh / KMH) for at_m, kmh, _ in rows[:-1]],
        [(at_m, permille / 1000) for at_m, _, permille in rows[:-1]],
    )


def _davis(vehicle: _Vehicle) -> tuple[float, float, float]:
    """A vehicle's running resistance, as the three Davis coefficients.

    The formulas are Wende's for traction, Sauthoff's for coaches, and Strahl's for wagons.
    """
    tonnes = vehicle.mass + (0 if vehicle.is_powered else vehicle.load_limit)
    constant, linear = vehicle.base_resistance * tonnes, 0.0
    if vehicle.is_powered:
        driven = vehicle.mass_traction or tonnes
        constant = vehicle.base_resistance * driven + vehicle.rolling_resistance * max(
            0, tonnes - driven
        )
    elif vehicle.vehicle_type == "passenger":
        linear = vehicle.rolling_resistance * tonnes / REFERENCE_MS
    air = vehicle.air_resistance * tonnes / REFERENCE_MS**2
    wind_ms = 0 if vehicle.vehicle_type == "freight" else HEADWIND_MS
    return (
        GRAVITY_MS2 * (constant + air * wind_ms**2),
        GRAVITY_MS2 * (linear + 2 * air * wind_ms),
        GRAVITY_MS2 * air,
    )


def _effort(units: list[_Vehicle]) -> tuple[tuple[float, float], ...]:
    """The tractive effort of all units together. One without a table pulls what adhesion allows."""
    speeds_kmh = sorted({0.0, 1.0, *(kmh for unit in units for kmh, _ in unit.tractive_effort)})
    total_n = np.zeros(len(speeds_kmh))
    for unit in units:
        grip_n = ADHESION * GRAVITY_MS2 * 1000 * (unit.mass_traction or unit.mass)
        total_n += np.interp(speeds_kmh, *np.array(unit.tractive_effort or [(0, grip_n)]).T)
    return tuple((kmh / KMH, n) for kmh, n in zip(speeds_kmh, total_n.tolist(), strict=True))
