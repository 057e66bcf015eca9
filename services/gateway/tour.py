"""Leads a newcomer through the demo's first minute, and decides for one who only watches."""

from collections.abc import Callable
from contextlib import suppress

from clearway.errors import InputError
from clearway.messaging import topics
from clearway.v1.control_pb2 import Option
from clearway.v1.decisions_pb2 import MODE_MIXED, MODE_SUPERVISION, Decision

from .decisions.dispatcher_actions import DispatcherActions
from .decisions.requested_changes import BusyError
from .event_store import EventStore

WHO = "the demo"
READING_S = 75.0
"""How long, in railway time, the newcomer has for a proposal, and then for what it has saved."""
IN_TIME_S = 20.0


async def tour(store: EventStore, actions: DispatcherActions, say: Callable[[str], None]) -> None:
    """Tells in a line at a time what is happening."""

    def now_s() -> float:
        return store.states.report.header.time_s

    def is_left_alone() -> bool:
        return all(decision.who == WHO for decision in store.states.decisions.decisions)

    async def until(holds: Callable[[], object]) -> None:
        async for _ in store.notifiers[topics.REPORTS].changes():
            if holds():
                return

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
        say("These trains are simulated, and on time. In a moment something will go wrong.")
        await until(now_s)
        await actions.decide(Decision(mode=MODE_MIXED), WHO)
        await until(lambda: offered() or not is_left_alone())
        if is_left_alone():
            await show(offered()[0])
        if is_left_alone():
            await actions.decide(Decision(mode=MODE_SUPERVISION), WHO)
    say("Now try it: point at a train or a track to delay or close it. In Mixed mode, you decide.")
