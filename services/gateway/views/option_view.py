"""The console's view of proposals and of what-ifs: steps, effects and the runs that they give."""

from collections.abc import Iterable
from typing import Any

from clearway.messaging.wire.decisions import in_force
from clearway.messaging.wire.proposals import decode_changes
from clearway.planning.proposals.effects import NOTICEABLE_S
from clearway.planning.proposals.explanation import steps_in_words
from clearway.traffic.scenario import Scenario
from clearway.v1 import changes_pb2, ops_pb2
from clearway.v1.control_pb2 import Option, Outcome
from clearway.v1.trials_pb2 import TrialResult

from ..event_store import LatestStates

Points = list[tuple[float, float]]


def options_view(scenario: Scenario, states: LatestStates) -> list[dict[str, Any]]:
    """The options that stand or have closed. A decision shows before the optimiser has heard."""
    views = []
    for option in (*states.proposal.options, *states.proposal.closed):
        if option.decide_by_s:
            views.append(view := option_view(scenario, option))
            for action in ("accept", "reject"):
                for d in in_force(states.decisions, action):
                    if getattr(d, action).key == option.key and d.time_s >= option.offered_s:
                        view |= {"outcome": f"{action}ed", "closed_s": d.time_s, "decision": d.id}
                        view["cost_s"] = sum(e.before_s - e.after_s for e in d.effects)
            if option.HasField("schedule"):
                view["after"] = _by_service(option.lines)
    return views


def option_view(scenario: Scenario, option: Option) -> dict[str, Any]:
    changes = decode_changes(scenario, option.changes)
    known = option.outcome and option.outcome in Outcome.values()
    return {
        "key": option.key,
        "title": option.title,
        "gain": option.text.rpartition(": ")[2],
        "trains": list(option.trains),
        "steps": steps_in_words(changes),
        "effects": _effects(option.effects),
        "resolves": list(map(conflict_view, option.resolves)),
        "offered_s": option.offered_s,
        "decide_by_s": option.decide_by_s,
        "needed_s": option.needed_s,
        "cause": option.cause,
        "outcome": Outcome.Name(option.outcome).removeprefix("OUTCOME_").lower() if known else "",
        "closed_s": option.closed_s,
        "reason": option.reason,
    }


def what_if_view(result: TrialResult) -> dict[str, Any]:
    return {
        "title": result.decision.text,
        "gain": result.what_if.text.rpartition(": ")[2],
        "steps": list(result.steps),
        "effects": _effects(result.what_if.effects),
        "dropped": [[stop.service, stop.place] for stop in result.dropped],
        "remedy": result.what_if.remedy,
        "trains": list(result.trains),
        "before": _by_service(result.before),
        "after": _by_service(result.after),
    }


def conflict_view(conflict: ops_pb2.Conflict) -> dict[str, Any]:
    known = conflict.kind in ops_pb2.ConflictKind.values()
    kind = ops_pb2.ConflictKind.Name(conflict.kind).removeprefix("CONFLICT_KIND_") if known else ""
    return {
        "kind": kind.lower().replace("_", "-"),
        "trains": list(conflict.trains),
        "where": conflict.where,
        "time_s": round(conflict.time_s),
        "shortfall_s": round(conflict.shortfall_s),
    }


def points_of(line: changes_pb2.TimeDistance) -> Points:
    return list(zip(line.times_s, line.positions_m, strict=False))


def _by_service(lines: Iterable[changes_pb2.TimeDistance]) -> dict[str, Points]:
    return {line.service: points_of(line) for line in lines}


def _effects(effects: Iterable[changes_pb2.Effect]) -> list[dict[str, Any]]:
    return [
        {"service": e.service, "place": e.place, "before_s": e.before_s, "after_s": e.after_s}
        for e in effects
        if abs(e.after_s - e.before_s) >= NOTICEABLE_S
    ]
