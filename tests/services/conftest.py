import pytest

from tests.loop import Loop


@pytest.fixture(scope="session")
def junction_day(junction):
    """Tests that use it are in one xdist group, so that it is run once."""
    return Loop(junction).run()
