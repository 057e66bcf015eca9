"""What the probes say of a process that starts, stalls, or has no broker."""

import asyncio
from types import SimpleNamespace

import pytest

from clearway.messaging import telemetry


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s)
    monkeypatch.setattr(telemetry, "time", clock)
    return clock


def probed(health):
    return health.has_started, health.is_alive(), health.is_ready()


def test_compiling_the_kernels_is_not_taken_for_a_hang_but_cannot_last_for_ever(clock):
    health = telemetry.Health()
    clock.now_s = 2 * telemetry.HUNG_S
    assert probed(health) == (False, True, False)
    clock.now_s = telemetry.STARTING_S
    assert probed(health) == (False, False, False)


@pytest.mark.parametrize(
    ("stalled_s", "alive", "ready"),
    [(1, True, True), (telemetry.STALLED_S, True, False), (telemetry.HUNG_S, False, False)],
)
def test_a_loop_that_goes_round_does_not_hide_a_part_that_stalls(clock, stalled_s, alive, ready):
    health = telemetry.Health()
    health.beat("reading")
    clock.now_s = stalled_s
    health.note(ready=True)
    assert probed(health) == (True, alive, ready)
    health.beat("reading")
    assert probed(health) == (True, True, True)


def test_a_blocked_event_loop_is_a_stall_until_it_has_ended(clock):
    health = telemetry.Health()

    async def serve():
        with health.beating("gateway"):
            await asyncio.sleep(0)
            clock.now_s = telemetry.HUNG_S
            health.note(ready=True)
            assert not health.is_alive()

    asyncio.run(serve())
    assert health.is_ready()
