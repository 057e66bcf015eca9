"""Checks whether a decision can still be carried out, given where the trains are."""

from clearway.errors import InputError
from clearway.infrastructure.course import Course
from clearway.traffic.scenario import CallRef, Scenario
from clearway.traffic.state import AreaState, TrainState, TrainStatus
from clearway.v1.decisions_pb2 import Decision

from ..amended_scenario import AmendedScenario


def services_named(decision: Decision, scenario: Scenario) -> list[str]:
    """The scenario's train services that a decision applies to."""
    part = getattr(decision, decision.WhichOneof("action") or "")
    keys = ("service", "receiver", "first", "second")
    names = [part] if isinstance(part, str) else [getattr(part, key, "") for key in keys]
    return [name for name in names if name in scenario.services]


def check_not_too_late(decision: Decision, scenario: Scenario, area: AreaState) -> None:
    """Refuses to make or undo a decision if its trains have gone too far for that."""
    action = decision.WhichOneof("action") or ""
    part = getattr(decision, action)
    if action != "set_route" and getattr(part, "place", None) == "":
        raise InputError("the decision", "needs a place")
    for name in services_named(decision, scenario):
        train, index = scenario.services[name]
        if action == "cancel" and index:
            first, before = train.services[0].id, train.services[index - 1].id
            raise InputError(
                name,
                f"is worked by the train of {before}; only a whole train can be cancelled, as "
                f"{first}, before it enters",
            )
        state = area.trains.get(train.id)
        if state is None:
            if train.id not in scenario.cancelled and train.entry.time_s < area.time_s:
                raise InputError(name, "is not in the area any more")
            continue
        if state.status is TrainStatus.FINISHED or state.service > index:
            raise InputError(name, "has ended")
        if action == "cancel" and (state.blocks or state.service):
            raise InputError(name, "has its route into the area; end it early instead")
        for number, call in enumerate(train.services[index].calls):
            if call.place == getattr(part, "place", None) and state.has_left(index, number):
                raise InputError(name, f"has left {call.place}")


def check_trains(
    before: AmendedScenario, after: AmendedScenario, old: AreaState, new: AreaState
) -> None:
    """Refuses an amendment that a train could not follow.

    What a train has been given its route for stays as it is, and it must have a way on.
    """
    for name, train in after.scenario.trains.items():
        if train.services == before.scenario.trains[name].services:
            continue
        try:
            after.run_cache.booked(train)
        except InputError as error:
            raise InputError(name, f"could not run: {error.cause}") from None
        if (state := old.trains.get(name)) and state.status is not TrainStatus.FINISHED:
            code = state.train.services[state.service].id
            if name not in new.trains or _set_calls(before, state) != _set_calls(
                after, new.trains[name]
            ):
                raise InputError(code, "has its route set there already")
            try:
                after.run_cache.itinerary(new.trains[name], {})
            except InputError:
                raise InputError(
                    code, "cannot get there from the route that is set for it"
                ) from None


def check_order(after: AmendedScenario, area: AreaState) -> None:
    """Refuses the order imposed last if it would hold back a train that has its route."""
    order = after.scenario.orders[-1]
    if _is_routed(after, area, order.second, order.leaving) and not _is_routed(
        after, area, order.first, order.leaving
    ):
        service = order.second.train.services[order.second.service]
        way = "from" if order.leaving else "to"
        raise InputError(
            service.id, f"has its route {way} {service.calls[order.second.call].place} already"
        )


def _course(amended_scenario: AmendedScenario, state: TrainState) -> Course:
    """The course of a train over the blocks that are set for it."""
    calls, start = (
        state.train.services[state.service].calls,
        amended_scenario.run_cache.start_now(state),
    )
    return Course(
        amended_scenario.scenario.topology, start, calls, state.train.stock.length_m
    ).extend(state.blocks)


def _set_calls(amended_scenario: AmendedScenario, state: TrainState) -> list[object]:
    """What a train's set route fixes of each call: the station track, the stop and the ending."""
    service = state.train.services[state.service]
    last = None if service.leaves_area else len(service.calls) - 1
    return [
        (mark.station_track, service.calls[n].stop, n == last)
        for n, mark in enumerate(_course(amended_scenario, state).marks)
    ]


def _is_routed(
    amended_scenario: AmendedScenario, area: AreaState, call: CallRef, leaving: bool
) -> bool:
    """Whether a train has its route into a call or, if `leaving`, out of it."""
    state = area.trains.get(call.train.id)
    if state is None or state.service != call.service:
        return state is not None and state.service > call.service
    course = _course(amended_scenario, state)
    if call.call >= len(course.marks) or not state.blocks:
        return False
    stops = call.train.services[call.service].calls[call.call].stop
    return not (leaving and stops) or course.block_starts_m[-1] >= course.marks[call.call].at_m
