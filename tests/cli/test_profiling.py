"""`clearway profile`, against published running times and energies."""

import csv
import json
from itertools import pairwise

import pytest

from clearway.dynamics.stock import Brakes, Stock
from clearway.dynamics.trip import RunningPath, Trip
from clearway.formats.profiles.detection import load_running_path, load_stock
from tests.cli.command import clearway

VIRM = "NL_Intercity_VIRM6.json"


def profile(capsys, *arguments):
    code, output, _ = clearway(capsys, "profile", *arguments, "--json")
    return code, json.loads(output)


def edited(source, tmp_path, change):
    content = json.loads(source.read_text())
    change(content)
    (tmp_path / source.name).write_text(json.dumps(content))
    return tmp_path / source.name


def test_least_times_are_those_of_trainruns(data, capsys):
    folder = data / "dynamics" / "trainruns"
    rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    assert len(rows) == 9
    for row in rows:
        _, found = profile(capsys, *(folder / f"{row[key]}.yaml" for key in ("train", "path")))
        assert found["running_time_s"] == pytest.approx(float(row["running_time_s"]), rel=0.01)


def test_least_energy_is_the_published_optimum(data, tmp_path, capsys):
    def as_published(train):
        values = {
            "max traction power": 3129.277,
            "max reg braking power": 3129.277,
            "max reg braking force": 213.9,
            "max pn braking force": 0,
            "max deceleration": None,
            "efficiency traction": 73,
            "efficiency reg brake": 73,
        }
        for key, value in values.items():
            train[key]["value"] = value

    folder = data / "dynamics" / "ttobench"
    files = edited(folder / VIRM, tmp_path, as_published), folder / "00_var_speed_limit_100.json"
    ends = ("--start-speed", 3.6, "--end-speed", 3.6)
    _, found = profile(capsys, *files, "--trip-time", 1541, *ends, "--out", tmp_path)
    assert found["energy_kwh"] == pytest.approx(440.14, rel=0.01)
    assert found["running_time_s"] == pytest.approx(1541, abs=1)
    assert "least energy" in (tmp_path / "profile.html").read_text()
    assert profile(capsys, *files, "--trip-time", 1000)[0] == 1


@pytest.mark.parametrize("track", ["CH_Fribourg_Bern", "CH_Stadelhofen_Altstetten"])
def test_energy_never_rises_with_trip_time(data, track):
    folder = data / "dynamics" / "ttobench"
    trip = Trip(load_stock(folder / VIRM), load_running_path(folder / f"{track}.json"))
    least_s = trip.fastest.times_s[-1]
    runs = [trip.least_energy(least_s * k) for k in (1, 1.002, 1.02, 1.1, 1.102, 1.5, 3, 30, 60)]
    assert all(b.energies_j[-1] <= a.energies_j[-1] for a, b in pairwise(runs))
    assert all((run.speeds_ms <= trip.fastest.speeds_ms + 1e-9).all() for run in runs)


def test_with_no_resistance_the_least_energy_is_that_of_the_top_speed():
    """At 1 m/s² both ways, 2,100 m in 121 s need 21 m/s. Half of the braking comes back."""
    brakes = Brakes(1e9, recovery=0.5)
    stock = Stock("x", 0, 1e5, 50, 1e9, 1e12, 1, 1, (0, 0, 0), 1, 1, brakes=brakes)
    run = Trip(stock, RunningPath("x", (0, 2100), [(0, 50)], [(0, 0)])).least_energy(121)
    assert run.energies_j[-1] == pytest.approx(0.5 * 1e5 * 21**2 / 2, rel=0.01)


def test_a_curve_resists_by_mass_over_radius(data, tmp_path, capsys):
    def bend(track):
        units = {"position": "m", "radius at start": "m", "radius at end": "m"}
        rows = [[0, "infinity", "infinity"], [10_000, -500, -500], [11_000, "infinity", "infinity"]]
        track["curvatures"] = {"units": units, "values": rows}

    folder = data / "dynamics" / "ttobench"
    straight = folder / "00_var_speed_limit_100.json"
    before, after = (
        profile(capsys, folder / VIRM, track)[1]["energy_kwh"]
        for track in (straight, edited(straight, tmp_path, bend))
    )
    assert after - before == pytest.approx(6.116 * 391e3 / 500 * 1000 / 0.875 / 3.6e6, abs=0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t["mass"].update(unit="lb"), "mass: needs one of the units kg, t"),
        (lambda t: t["mass"].update(value="x"), "mass: should be a number from 100 to"),
        (lambda t: t.update({"max traction powr": t.pop("max traction power")}), "did you mean"),
        (lambda t: t.pop("max speed"), "max speed: is missing"),
        (lambda t: t["max traction force"].update(value=8), "stalls on the climb at"),
    ],
)
def test_a_bad_train_gets_one_message(data, tmp_path, capsys, change, message):
    folder = data / "dynamics" / "ttobench"
    files = edited(folder / VIRM, tmp_path, change), folder / "CH_Fribourg_Bern.json"
    code, _, error = clearway(capsys, "profile", *files, "--json")
    assert (code, error.count("\n"), message in error) == (2, 1, True)
    assert "the train comes first" in clearway(capsys, "profile", *files[::-1])[2]
