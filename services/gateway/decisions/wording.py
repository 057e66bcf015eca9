"""Describes decisions in a dispatcher's words."""

from clearway.traffic.scenario import Scenario
from clearway.v1.decisions_pb2 import Decision, Mode


def in_words(decision: Decision, scenario: Scenario) -> str:
    """A decision as a short phrase.

    It is not for an acceptance, a rejection or an undoing, which take their object's words.
    """
    about, spoken = scenario.about, scenario.topology.spoken
    action = decision.WhichOneof("action") or ""
    d = getattr(decision, action)
    place = about.places.get(getattr(d, "place", ""), getattr(d, "place", ""))
    until = about.clock.show(getattr(d, "until_s", 0))
    match action:
        case "mode":
            return f"{Mode.Name(d).removeprefix('MODE_').capitalize()} mode"
        case "set_route":
            return f"Set the route of {d.service} " + (f"to {place}" if place else "all the way")
        case "order":
            return f"{d.first} {'leaves' if d.leaving else 'comes to'} {place} before {d.second}"
        case "platform":
            return f"{d.service} to platform {d.track} at {place}"
        case "route":
            return f"Fix the route of {d.service}"
        case "hold":
            return f"Hold {d.service} at {place} until {until}"
        case "connection":
            verb = "Keep" if d.keep else "Drop"
            return f"{verb} the connection from {d.feeder} to {d.receiver} at {place}"
        case "add_stop" | "drop_stop":
            return f"{d.service} {'stops at' if action == 'add_stop' else 'passes'} {place}"
        case "cancel":
            return f"Cancel the train of {d}"
        case "turn_early":
            return f"End {d.service} at {place}"
        case "close":
            return f"Close {spoken(d.track)} until {until}"
        case "limit":
            return f"Limit {spoken(d.track)} to {d.speed_ms * 3.6:.0f} km/h"
    return f"Priority {d.weight} for {d.service}"
