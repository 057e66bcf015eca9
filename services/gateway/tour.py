"""Leads a newcomer through the demo's first minute, and decides for one who only watches."""

from collections.abc import Callable
from contextlib import suppress

from clearway.errors import InputError
from clearway.messaging import topics
from clearway.v1.control_pb2 import Option
from clearway.v1.decisions_pb2 import MODE_MIXED, MODE_SUPERVISION, Decision
from clearway.v1.gateway_pb2 import SimulateRequest

from .decisions.dispatcher_actions import DispatcherActions
from .decisions.requested_changes import BusyError
from .event_store import EventStore

WHO = "the demo"
READING_S = 75.0
"""How long, in railway time, the newcomer has for a proposal, and then for what it has saved."""
IN_TIME_S = 20.0
STOP_SHORT_S = 10.0
"""So long before the closure, the railway stands still if the optimiser is not ready."""


async def tour(
    store: EventStore, actions: DispatcherActions, say: Callable[[str], None], closes_s: float
) -> None:
    """Tells in a line at a time what is happening. A platform closes at `closes_s`."""

    def now_s() -> float:
        return store.states.report.header.time_s

    def is_left_alone() -> bool:
        return all(decision.who == WHO for decision in store.states.decisions.decisions)

    async def until(holds: Callable[[], object]) -> None:
        async for _ in store.notifiers[topics.REPORTS].changes(or_every_s=0.5):
            if holds():
                return

    async def set_pace(pace: float) -> None:
        await actions.simulate(SimulateRequest(simulate={"pace": pace}))

    async def wait_for_the_optimiser() -> None:
        """Keeps the closure from coming first, since the rules would mend it unasked."""
        say("The optimiser is being compiled, which is done once. Until then, rules set routes.")
        pace = store.states.report.pace
        await set_pace(min(pace, 1))
        await until(lambda: not store.compiling or now_s() >= closes_s - STOP_SHORT_S)
        if store.compiling:
            await set_pace(0)
            await until(lambda: not store.compiling)
        await set_pace(pace)

    def offered() -> list[Option]:
        options = (option for option in store.states.proposal.options if option.decide_by_s)
        return sorted(options, key=lambda option: option.needed_s)

    async def show(option: Option) -> None:
        gain = option.text.rpartition(": ")[2]
        say(
            "A platform has closed, and ◆ marks the conflict. The proposal on the right mends it, "
            f"with {gain}. Accept it, or the demo will."
        )
        by_s = min(now_s() + READING_S, option.needed_s - IN_TIME_S)
        await until(lambda: now_s() >= by_s or not is_left_alone())
        if is_left_alone():
            await actions.decide(Decision(accept={"key": option.key}), WHO)
        for decision in store.states.decisions.decisions:
            if decision.accept.key == option.key:
                say(f"Mended: {option.title}, with {decision.text.rpartition(': ')[2]}.")
                by_s = now_s() + READING_S
        await until(lambda: now_s() >= by_s)

    with suppress(InputError, BusyError):
        await until(now_s)
        if store.compiling:
            await wait_for_the_optimiser()
        say("These trains are simulated, and on time. In a moment something will go wrong.")
        await actions.decide(Decision(mode=MODE_MIXED), WHO)
        await until(lambda: offered() or not is_left_alone())
        if is_left_alone():
            await show(offered()[0])
        if is_left_alone():
            await actions.decide(Decision(mode=MODE_SUPERVISION), WHO)
    say("Now try it: point at a train or a track to delay or close it. In Mixed mode, you decide.")
