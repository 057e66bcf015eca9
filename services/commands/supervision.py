"""Alerts about trains that stand, and equipment that has failed."""

from collections.abc import Iterator

from clearway.forecasting.overdue import OverdueWatch
from clearway.messaging.microservice import Alerts
from clearway.traffic.disturbances.obstructions import FailureKind, in_words
from clearway.traffic.scenario import Scenario
from clearway.v1 import ops_pb2

from .route_setting import RouteSetter

UNPLANNED_S = 120.0
SETTLING_S = 20.0
"""A reason to wait may end just before the route is asked for, so its lack must last this long."""


class Supervisor:
    """Tells the dispatcher of what the plan did not foresee."""

    def __init__(self, scenario: Scenario, sets_routes: bool) -> None:
        self._clock, self._alerts, self._sets_routes = scenario.about.clock, Alerts(), sets_routes
        self._signalling = scenario.signalling
        self._failures: set[str] = set()
        self._unexplained_s: dict[str, float] = {}

    def alerts(self, route_setter: RouteSetter, overdue: OverdueWatch) -> Iterator[ops_pb2.Alert]:
        area = route_setter.area
        now_s, known = area.time_s, self._failures
        self._failures = {
            in_words(f, self._signalling) for f in area.failures if f.kind is not FailureKind.TRAIN
        }
        for text in sorted(self._failures - known):
            yield ops_pb2.Alert(kind=ops_pb2.ALERT_KIND_EQUIPMENT_FAILED, text=text)
        unexplained_s, self._unexplained_s = self._unexplained_s, {}
        for name, progress in route_setter.trains.items():
            state = progress.state
            code = state.train.services[state.service].id
            if name in overdue.failed:
                since, until = map(self._clock.show, (overdue.failed[name], state.ready_s))
                text = (
                    f"{code} has been overdue since {since}; it is expected to stand until {until}"
                )
                yield from self._alerts.raise_(
                    now_s, ops_pb2.ALERT_KIND_TRAIN_OVERDUE, [name], text
                )
            elif (
                self._sets_routes
                and now_s >= (due_s := overdue.due_s(state)) + UNPLANNED_S - SETTLING_S
                and (lacks := progress.legs[0].blocks[len(state.blocks) :])
                and not route_setter.has_reason_to_wait(progress)
            ):
                self._unexplained_s[name] = unexplained_s.get(name, now_s)
                if now_s < self._unexplained_s[name] + SETTLING_S + route_setter.lag_s:
                    continue
                text = (
                    f"{code} has stood since {self._clock.show(due_s)} for no planned reason; "
                    f"it needs {self._signalling.spoken(lacks[0].id)}"
                )
                yield from self._alerts.raise_(
                    now_s, ops_pb2.ALERT_KIND_UNPLANNED_STAND, [name], text
                )
