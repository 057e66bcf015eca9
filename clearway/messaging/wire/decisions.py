"""What a log of decisions means: the mode, and the amended scenario."""

from collections.abc import Iterable, Iterator

from clearway.errors import InputError
from clearway.messaging.topics import MAX_TIME_S
from clearway.traffic.amendments import Amender
from clearway.traffic.scenario import Scenario
from clearway.v1.decisions_pb2 import MODE_MIXED, MODE_SUPERVISION, Decision, DecisionLog, Mode

NON_AMENDING_ACTIONS = ("undo", "mode", "accept", "reject", "set_route")
"""The actions that leave the scenario as it is."""


def in_force(log: DecisionLog, action: str) -> Iterator[Decision]:
    """The decisions of one kind that have not been undone."""
    return (d for d in log.decisions if not d.undone and d.WhichOneof("action") == action)


def mode_of(log: DecisionLog, shadow: bool = False) -> Mode:
    """The dispatching mode last chosen; supervision if none was.

    In shadow it is always mixed: a change is no more than proposed, since nothing carries it out.
    """
    if shadow:
        return MODE_MIXED
    return next(reversed([d.mode for d in in_force(log, "mode")]), MODE_SUPERVISION)


def amendments(log: DecisionLog) -> list[Decision]:
    """The decisions in force that change the scenario."""
    return [
        d
        for d in log.decisions
        if not d.undone and d.WhichOneof("action") not in NON_AMENDING_ACTIONS
    ]


def amended(scenario: Scenario, decisions: Iterable[Decision]) -> Scenario:
    """The scenario with the decisions applied. Raises InputError for one that makes no sense."""
    amender = Amender(scenario)
    for decision in decisions:
        _apply(amender, decision)
    return amender.scenario()


def _apply(amender: Amender, decision: Decision) -> None:
    match action := decision.WhichOneof("action"):
        case "order":
            order = decision.order
            amender.order(order.first, order.second, order.place, order.leaving)
        case "platform":
            platform = decision.platform
            amender.fix_platform(platform.service, platform.place, platform.track)
        case "route":
            amender.fix_route(decision.route.service, tuple(decision.route.blocks))
        case "hold":
            amender.hold(decision.hold.service, decision.hold.place, _time_s(decision.hold.until_s))
        case "connection":
            change = decision.connection
            amender.connect(change.feeder, change.receiver, change.place, change.keep)
        case "add_stop" | "drop_stop":
            call = getattr(decision, action)
            amender.set_stop(call.service, call.place, action == "add_stop")
        case "cancel":
            amender.cancel(decision.cancel)
        case "turn_early":
            amender.turn_early(decision.turn_early.service, decision.turn_early.place)
        case "close":
            amender.close(
                decision.close.track, _time_s(decision.time_s), _time_s(decision.close.until_s)
            )
        case "limit":
            if not 1 <= decision.limit.speed_ms < 200:
                raise InputError("the speed limit", "must be from 4 to 700 km/h")
            amender.limit(decision.limit.track, decision.limit.speed_ms)
        case "priority":
            if decision.priority.weight > 100:
                raise InputError("the priority", "must be from 0 to 100")
            amender.prioritise(decision.priority.service, decision.priority.weight)
        case _:
            raise InputError("the decision", "has no action")


def _time_s(time_s: float) -> float:
    if not abs(time_s) < MAX_TIME_S:
        raise InputError("the time", f"{time_s} is not a railway time")
    return time_s
