import os
from pathlib import Path

import pytest

from clearway.gc_tuning import relaxed_gc
from clearway.loading import load_scenario

ROOT = Path(__file__).parent.parent


def unavailable(reason):
    """In CI everything is there, so a skip would hide a fault."""
    if os.environ.get("CLEARWAY_REQUIRE_ALL"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session", autouse=True)
def as_in_the_command():
    with relaxed_gc():
        yield


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("CLEARWAY_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        unavailable("the public data sets are missing; set CLEARWAY_DATA (see docs/development.md)")
    return folder


@pytest.fixture(scope="session")
def liverpool(data):
    return load_scenario(str(data / "ts2" / "liverpool-st.json"))


@pytest.fixture(scope="session")
def gretz(data):
    return load_scenario(str(data / "ts2" / "gretz-armainvilliers.json"))


@pytest.fixture(scope="session")
def junction():
    return load_scenario("example:junction")
