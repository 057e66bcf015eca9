"""Proposals, reports and acks in; plans, goals and commands out."""

import math
from collections.abc import Iterable, Iterator

from clearway.messaging import topics
from clearway.messaging.goals import encode_goals
from clearway.messaging.reports import Tracker
from clearway.messaging.schedules import decode_schedule
from clearway.messaging.service import Alerts, Dispatcher, Service, Setup
from clearway.messaging.topics import Event
from clearway.railway.catalogue import Catalogue
from clearway.railway.schedule import Schedule
from clearway.v1 import control_pb2, field_pb2, ops_pb2

from . import holds
from .adoption import objection_to
from .booked_order import booked_order
from .booking import LIFETIME_S, Booking
from .goals import goals_of
from .policies import FirstComeFirstServed, InOrder, Policy

REFUSALS_BEFORE_REPLAN = 3
AVOID_S = 180.0


class CommandService(Service):
    reads = (topics.REPORTS, topics.PROPOSALS, topics.ACKS)
    restores = (topics.PLANS,)

    def __init__(self, setup: Setup) -> None:
        self._catalogue = Catalogue(setup.scenario)
        self._tracker = Tracker(setup.scenario)
        self._alerts = Alerts()
        self._follows_plans = setup.dispatcher is Dispatcher.OPTIMISER
        self._advises = setup.advice
        self._schedule = Schedule()
        policy: Policy = InOrder(self._catalogue, self._schedule)
        if setup.dispatcher is Dispatcher.FCFS:
            policy = FirstComeFirstServed(self._catalogue)
        elif setup.dispatcher is Dispatcher.TIMETABLE:
            policy = InOrder(self._catalogue, booked_order(self._catalogue, setup.trains))
        self._booking = Booking(self._catalogue, policy)
        self._restarted = False
        self._adopts_from_s = math.inf

    def restore(self, event: Event) -> None:
        assert isinstance(event, control_pb2.Plan)
        if self._follows_plans:
            self._follow(decode_schedule(self._catalogue.scenario, event.schedule))
            self._restarted = True

    def handle(self, event: Event) -> Iterable[Event]:
        if isinstance(event, control_pb2.Proposal):
            return self._consider(event) if self._follows_plans else ()
        if isinstance(event, field_pb2.Ack):
            lag_s = event.header.time_s - self._tracker.area.time_s
            self._booking.lag_s = min(max(0.0, lag_s), LIFETIME_S)
            return () if event.accepted else self._handle_refusal(event)
        assert isinstance(event, field_pb2.Report)
        if self._adopts_from_s == math.inf:
            # What an earlier instance asked for may still take effect until it expires.
            self._adopts_from_s = event.header.time_s + (LIFETIME_S + 1 if self._restarted else 0)
        self._tracker.update(event, event.header.time_s)
        self._booking.observe(self._tracker.area)
        return self._command()

    def _follow(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._booking.policy = InOrder(self._catalogue, schedule)

    def _consider(self, proposal: control_pb2.Proposal) -> Iterator[Event]:
        schedule = decode_schedule(self._catalogue.scenario, proposal.schedule)
        if self._tracker.area.time_s < self._adopts_from_s:
            return
        if objection := objection_to(self._catalogue, schedule, self._booking):
            yield control_pb2.Replan(reason=objection.reason, trains=objection.trains)
            return
        self._follow(schedule)
        self._booking.observe(self._tracker.area)
        yield control_pb2.Plan(schedule=proposal.schedule)
        if self._advises:
            yield encode_goals(goals_of(self._catalogue, self._tracker.area, schedule))
        yield from self._command()

    def _command(self) -> Iterator[Event]:
        area = self._tracker.area
        held_until_s = holds.wanted_holds(self._schedule, area)
        for state, call, until_s in holds.changes(held_until_s, area):
            yield field_pb2.Command(
                train=state.train.id,
                service=state.service,
                expires_s=area.time_s + LIFETIME_S,
                hold_train=field_pb2.HoldTrain(call=call, until_s=until_s),
            )
        for request in self._booking.requests(held_until_s):
            command = field_pb2.Command(
                train=request.train,
                service=request.service,
                expires_s=request.expires_s,
                set_route=field_pb2.SetRoute(
                    first=request.first, blocks=[b.id for b in request.blocks]
                ),
            )
            command.header.id = request.id
            yield command

    def _handle_refusal(self, ack: field_pb2.Ack) -> Iterator[Event]:
        """The route is asked for again. If the field keeps refusing, the plan is to go round it."""
        refused = self._booking.refuse(ack.train, ack.command_id)
        if refused is None or refused[1] % REFUSALS_BEFORE_REPLAN:
            return
        blocks, now_s = [block.id for block in refused[0].blocks], self._tracker.area.time_s
        text = f"the interlocking keeps refusing {', '.join(blocks)} to {ack.train}: {ack.detail}"
        yield from self._alerts.raise_(now_s, ops_pb2.ALERT_KIND_ROUTE_REFUSED, [ack.train], text)
        yield control_pb2.Replan(
            reason=text, trains=[ack.train], avoid_blocks=blocks, avoid_until_s=now_s + AVOID_S
        )
