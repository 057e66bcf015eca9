"""The table and the chart of a speed profile."""

from xml.etree.ElementTree import Element

import numpy as np

from clearway.dynamics.stock import J_PER_KWH
from clearway.dynamics.trip import Trajectory, Trip
from clearway.formats.files.csv_table import dump_table
from clearway.kernel import Array
from clearway.results.charts.curve import Frame
from clearway.results.page import figures, legend, page, section

WIDTH = 1140


def profile_files(trip: Trip, run: Trajectory) -> dict[str, str]:
    """The text of profile.csv and profile.html, by file name."""
    columns = (trip.places_m, run.times_s, run.speeds_ms * 3.6, run.energies_j / J_PER_KWH)
    rows = np.stack(columns, axis=1).round(3).tolist()
    least_energy = run is not trip.fastest
    headlines = [("Running time", f"{run.times_s[-1]:,.1f} s"), ("Energy", _kwh(run))]
    keys = [("booked", "speed limit"), ("actual", "least time")]
    if least_energy:
        headlines += [
            ("Least time", f"{trip.fastest.times_s[-1]:,.1f} s"),
            ("Its energy", _kwh(trip.fastest)),
        ]
        keys.append(("held", "least energy"))
    report = page(
        trip.stock.id,
        f"Computed on {trip.line.name}.",
        figures(headlines),
        section(
            "Speed over distance", "", legend(*keys), _speeds(trip, run if least_energy else None)
        ),
        section("Height", "Curves count as climbs.", _heights(trip)),
    )
    header = ("position_m", "time_s", "speed_kmh", "energy_kwh")
    return {"profile.csv": dump_table(header, rows), "profile.html": report}


def _kwh(run: Trajectory) -> str:
    return f"{run.energies_j[-1] / J_PER_KWH:,.1f} kWh"


def _at(trip: Trip, table: Array) -> Array:
    """Looks up, in a table by position, the value for the step after each place of the trip."""
    return table[np.maximum(np.searchsorted(table[:, 0], trip.places_m, "right") - 1, 0), 1]


def _speeds(trip: Trip, least_energy: Trajectory | None) -> Element:
    along_km = (trip.places_m / 1000).tolist()
    limits_ms = np.minimum(_at(trip, np.array(trip.line.limits_ms)), trip.stock.max_speed_ms)
    frame = Frame(
        along_km, [0, 3.6 * limits_ms.max() + 1], "Distance, km", "Speed, km/h", (WIDTH, 380)
    )
    frame.line(along_km, (3.6 * limits_ms).tolist(), "booked")
    frame.line(along_km, (3.6 * trip.fastest.speeds_ms).tolist(), "actual")
    if least_energy:
        frame.line(along_km, (3.6 * least_energy.speeds_ms).tolist(), "held")
    return frame.element()


def _heights(trip: Trip) -> Element:
    along_km, rises_m = (trip.places_m / 1000).tolist(), np.diff(trip.places_m)
    heights_m = np.append(
        0, np.cumsum(rises_m * _at(trip, np.array(trip.line.gradients))[:-1])
    ).tolist()
    frame = Frame(along_km, heights_m, "Distance, km", "Above the start, m", (WIDTH, 190))
    frame.line(along_km, heights_m, "actual")
    return frame.element()
