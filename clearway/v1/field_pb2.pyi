from clearway.v1 import header_pb2 as _header_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class FailureKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    FAILURE_KIND_UNSPECIFIED: _ClassVar[FailureKind]
    FAILURE_KIND_TRAIN: _ClassVar[FailureKind]
    FAILURE_KIND_SWITCH: _ClassVar[FailureKind]
    FAILURE_KIND_SIGNAL: _ClassVar[FailureKind]
    FAILURE_KIND_SECTION: _ClassVar[FailureKind]
    FAILURE_KIND_ROUTE: _ClassVar[FailureKind]

class Aspect(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    ASPECT_UNSPECIFIED: _ClassVar[Aspect]
    ASPECT_STOP: _ClassVar[Aspect]
    ASPECT_CAUTION: _ClassVar[Aspect]
    ASPECT_PRELIMINARY_CAUTION: _ClassVar[Aspect]
    ASPECT_CLEAR: _ClassVar[Aspect]

class TrainStatus(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    TRAIN_STATUS_UNSPECIFIED: _ClassVar[TrainStatus]
    TRAIN_STATUS_EXPECTED: _ClassVar[TrainStatus]
    TRAIN_STATUS_WAITING: _ClassVar[TrainStatus]
    TRAIN_STATUS_RUNNING: _ClassVar[TrainStatus]
    TRAIN_STATUS_FINISHED: _ClassVar[TrainStatus]

class Refusal(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    REFUSAL_UNSPECIFIED: _ClassVar[Refusal]
    REFUSAL_INVALID: _ClassVar[Refusal]
    REFUSAL_EXPIRED: _ClassVar[Refusal]
    REFUSAL_LOCKED: _ClassVar[Refusal]
    REFUSAL_CLOSED: _ClassVar[Refusal]
    REFUSAL_DIRECTION_LOCKED: _ClassVar[Refusal]
    REFUSAL_APPROACH_LOCKED: _ClassVar[Refusal]
    REFUSAL_WRONG_ROUTE: _ClassVar[Refusal]
    REFUSAL_SUPERSEDED: _ClassVar[Refusal]
    REFUSAL_FAILED: _ClassVar[Refusal]
    REFUSAL_OUT_OF_TURN: _ClassVar[Refusal]

class AdviceMode(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    ADVICE_MODE_UNSPECIFIED: _ClassVar[AdviceMode]
    ADVICE_MODE_ACCELERATE: _ClassVar[AdviceMode]
    ADVICE_MODE_CRUISE: _ClassVar[AdviceMode]
    ADVICE_MODE_COAST: _ClassVar[AdviceMode]
    ADVICE_MODE_BRAKE: _ClassVar[AdviceMode]

class IncidentKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    INCIDENT_KIND_UNSPECIFIED: _ClassVar[IncidentKind]
    INCIDENT_KIND_TRAIN_FAILURE: _ClassVar[IncidentKind]
    INCIDENT_KIND_CLOSURE: _ClassVar[IncidentKind]
    INCIDENT_KIND_EQUIPMENT_FAILURE: _ClassVar[IncidentKind]

class TimingKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    TIMING_KIND_UNSPECIFIED: _ClassVar[TimingKind]
    TIMING_KIND_ARRIVAL: _ClassVar[TimingKind]
    TIMING_KIND_DEPARTURE: _ClassVar[TimingKind]
    TIMING_KIND_PASS: _ClassVar[TimingKind]
FAILURE_KIND_UNSPECIFIED: FailureKind
FAILURE_KIND_TRAIN: FailureKind
FAILURE_KIND_SWITCH: FailureKind
FAILURE_KIND_SIGNAL: FailureKind
FAILURE_KIND_SECTION: FailureKind
FAILURE_KIND_ROUTE: FailureKind
ASPECT_UNSPECIFIED: Aspect
ASPECT_STOP: Aspect
ASPECT_CAUTION: Aspect
ASPECT_PRELIMINARY_CAUTION: Aspect
ASPECT_CLEAR: Aspect
TRAIN_STATUS_UNSPECIFIED: TrainStatus
TRAIN_STATUS_EXPECTED: TrainStatus
TRAIN_STATUS_WAITING: TrainStatus
TRAIN_STATUS_RUNNING: TrainStatus
TRAIN_STATUS_FINISHED: TrainStatus
REFUSAL_UNSPECIFIED: Refusal
REFUSAL_INVALID: Refusal
REFUSAL_EXPIRED: Refusal
REFUSAL_LOCKED: Refusal
REFUSAL_CLOSED: Refusal
REFUSAL_DIRECTION_LOCKED: Refusal
REFUSAL_APPROACH_LOCKED: Refusal
REFUSAL_WRONG_ROUTE: Refusal
REFUSAL_SUPERSEDED: Refusal
REFUSAL_FAILED: Refusal
REFUSAL_OUT_OF_TURN: Refusal
ADVICE_MODE_UNSPECIFIED: AdviceMode
ADVICE_MODE_ACCELERATE: AdviceMode
ADVICE_MODE_CRUISE: AdviceMode
ADVICE_MODE_COAST: AdviceMode
ADVICE_MODE_BRAKE: AdviceMode
INCIDENT_KIND_UNSPECIFIED: IncidentKind
INCIDENT_KIND_TRAIN_FAILURE: IncidentKind
INCIDENT_KIND_CLOSURE: IncidentKind
INCIDENT_KIND_EQUIPMENT_FAILURE: IncidentKind
TIMING_KIND_UNSPECIFIED: TimingKind
TIMING_KIND_ARRIVAL: TimingKind
TIMING_KIND_DEPARTURE: TimingKind
TIMING_KIND_PASS: TimingKind

class Report(_message.Message):
    __slots__ = ("header", "trains", "closures", "aspects", "pace", "failures", "tracking")
    class AspectsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Aspect
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Aspect, str]] = ...) -> None: ...
    HEADER_FIELD_NUMBER: _ClassVar[int]
    TRAINS_FIELD_NUMBER: _ClassVar[int]
    CLOSURES_FIELD_NUMBER: _ClassVar[int]
    ASPECTS_FIELD_NUMBER: _ClassVar[int]
    PACE_FIELD_NUMBER: _ClassVar[int]
    FAILURES_FIELD_NUMBER: _ClassVar[int]
    TRACKING_FIELD_NUMBER: _ClassVar[int]
    header: _header_pb2.Header
    trains: _containers.RepeatedCompositeFieldContainer[TrainReport]
    closures: _containers.RepeatedCompositeFieldContainer[Closure]
    aspects: _containers.ScalarMap[str, Aspect]
    pace: float
    failures: _containers.RepeatedCompositeFieldContainer[Failure]
    tracking: Tracking
    def __init__(self, header: _Optional[_Union[_header_pb2.Header, _Mapping]] = ..., trains: _Optional[_Iterable[_Union[TrainReport, _Mapping]]] = ..., closures: _Optional[_Iterable[_Union[Closure, _Mapping]]] = ..., aspects: _Optional[_Mapping[str, Aspect]] = ..., pace: _Optional[float] = ..., failures: _Optional[_Iterable[_Union[Failure, _Mapping]]] = ..., tracking: _Optional[_Union[Tracking, _Mapping]] = ...) -> None: ...

class Tracking(_message.Message):
    __slots__ = ("sections_shown", "routes_shown", "unknown", "delay_s")
    class UnknownEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    SECTIONS_SHOWN_FIELD_NUMBER: _ClassVar[int]
    ROUTES_SHOWN_FIELD_NUMBER: _ClassVar[int]
    UNKNOWN_FIELD_NUMBER: _ClassVar[int]
    DELAY_S_FIELD_NUMBER: _ClassVar[int]
    sections_shown: bool
    routes_shown: bool
    unknown: _containers.ScalarMap[str, int]
    delay_s: float
    def __init__(self, sections_shown: _Optional[bool] = ..., routes_shown: _Optional[bool] = ..., unknown: _Optional[_Mapping[str, int]] = ..., delay_s: _Optional[float] = ...) -> None: ...

class Failure(_message.Message):
    __slots__ = ("kind", "name", "start_s", "end_s", "position")
    KIND_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    START_S_FIELD_NUMBER: _ClassVar[int]
    END_S_FIELD_NUMBER: _ClassVar[int]
    POSITION_FIELD_NUMBER: _ClassVar[int]
    kind: FailureKind
    name: str
    start_s: float
    end_s: float
    position: int
    def __init__(self, kind: _Optional[_Union[FailureKind, str]] = ..., name: _Optional[str] = ..., start_s: _Optional[float] = ..., end_s: _Optional[float] = ..., position: _Optional[int] = ...) -> None: ...

class TrainReport(_message.Message):
    __slots__ = ("train", "status", "entry_s", "service", "blocks", "position_m", "speed_ms", "call", "arrived_s", "held_until_s", "turned_at", "sections", "arrivals", "ready_s", "follows", "revision", "unscheduled", "description", "seen_m", "seen_s", "estimate")
    TRAIN_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    ENTRY_S_FIELD_NUMBER: _ClassVar[int]
    SERVICE_FIELD_NUMBER: _ClassVar[int]
    BLOCKS_FIELD_NUMBER: _ClassVar[int]
    POSITION_M_FIELD_NUMBER: _ClassVar[int]
    SPEED_MS_FIELD_NUMBER: _ClassVar[int]
    CALL_FIELD_NUMBER: _ClassVar[int]
    ARRIVED_S_FIELD_NUMBER: _ClassVar[int]
    HELD_UNTIL_S_FIELD_NUMBER: _ClassVar[int]
    TURNED_AT_FIELD_NUMBER: _ClassVar[int]
    SECTIONS_FIELD_NUMBER: _ClassVar[int]
    ARRIVALS_FIELD_NUMBER: _ClassVar[int]
    READY_S_FIELD_NUMBER: _ClassVar[int]
    FOLLOWS_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    UNSCHEDULED_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    SEEN_M_FIELD_NUMBER: _ClassVar[int]
    SEEN_S_FIELD_NUMBER: _ClassVar[int]
    ESTIMATE_FIELD_NUMBER: _ClassVar[int]
    train: str
    status: TrainStatus
    entry_s: float
    service: int
    blocks: _containers.RepeatedScalarFieldContainer[str]
    position_m: float
    speed_ms: float
    call: int
    arrived_s: float
    held_until_s: float
    turned_at: Way
    sections: _containers.RepeatedScalarFieldContainer[str]
    arrivals: _containers.RepeatedCompositeFieldContainer[Arrival]
    ready_s: float
    follows: str
    revision: int
    unscheduled: Unscheduled
    description: str
    seen_m: float
    seen_s: float
    estimate: Estimate
    def __init__(self, train: _Optional[str] = ..., status: _Optional[_Union[TrainStatus, str]] = ..., entry_s: _Optional[float] = ..., service: _Optional[int] = ..., blocks: _Optional[_Iterable[str]] = ..., position_m: _Optional[float] = ..., speed_ms: _Optional[float] = ..., call: _Optional[int] = ..., arrived_s: _Optional[float] = ..., held_until_s: _Optional[float] = ..., turned_at: _Optional[_Union[Way, _Mapping]] = ..., sections: _Optional[_Iterable[str]] = ..., arrivals: _Optional[_Iterable[_Union[Arrival, _Mapping]]] = ..., ready_s: _Optional[float] = ..., follows: _Optional[str] = ..., revision: _Optional[int] = ..., unscheduled: _Optional[_Union[Unscheduled, _Mapping]] = ..., description: _Optional[str] = ..., seen_m: _Optional[float] = ..., seen_s: _Optional[float] = ..., estimate: _Optional[_Union[Estimate, _Mapping]] = ...) -> None: ...

class Estimate(_message.Message):
    __slots__ = ("time_factor", "dwells")
    TIME_FACTOR_FIELD_NUMBER: _ClassVar[int]
    DWELLS_FIELD_NUMBER: _ClassVar[int]
    time_factor: float
    dwells: _containers.RepeatedCompositeFieldContainer[Dwell]
    def __init__(self, time_factor: _Optional[float] = ..., dwells: _Optional[_Iterable[_Union[Dwell, _Mapping]]] = ...) -> None: ...

class Dwell(_message.Message):
    __slots__ = ("service", "call", "dwell_s", "low_s", "high_s")
    SERVICE_FIELD_NUMBER: _ClassVar[int]
    CALL_FIELD_NUMBER: _ClassVar[int]
    DWELL_S_FIELD_NUMBER: _ClassVar[int]
    LOW_S_FIELD_NUMBER: _ClassVar[int]
    HIGH_S_FIELD_NUMBER: _ClassVar[int]
    service: int
    call: int
    dwell_s: float
    low_s: float
    high_s: float
    def __init__(self, service: _Optional[int] = ..., call: _Optional[int] = ..., dwell_s: _Optional[float] = ..., low_s: _Optional[float] = ..., high_s: _Optional[float] = ...) -> None: ...

class Unscheduled(_message.Message):
    __slots__ = ("blocks",)
    BLOCKS_FIELD_NUMBER: _ClassVar[int]
    blocks: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, blocks: _Optional[_Iterable[str]] = ...) -> None: ...

class Way(_message.Message):
    __slots__ = ("track", "forward")
    TRACK_FIELD_NUMBER: _ClassVar[int]
    FORWARD_FIELD_NUMBER: _ClassVar[int]
    track: str
    forward: bool
    def __init__(self, track: _Optional[str] = ..., forward: _Optional[bool] = ...) -> None: ...

class Arrival(_message.Message):
    __slots__ = ("service", "call", "time_s", "track")
    SERVICE_FIELD_NUMBER: _ClassVar[int]
    CALL_FIELD_NUMBER: _ClassVar[int]
    TIME_S_FIELD_NUMBER: _ClassVar[int]
    TRACK_FIELD_NUMBER: _ClassVar[int]
    service: int
    call: int
    time_s: float
    track: str
    def __init__(self, service: _Optional[int] = ..., call: _Optional[int] = ..., time_s: _Optional[float] = ..., track: _Optional[str] = ...) -> None: ...

class Closure(_message.Message):
    __slots__ = ("track", "start_s", "end_s")
    TRACK_FIELD_NUMBER: _ClassVar[int]
    START_S_FIELD_NUMBER: _ClassVar[int]
    END_S_FIELD_NUMBER: _ClassVar[int]
    track: str
    start_s: float
    end_s: float
    def __init__(self, track: _Optional[str] = ..., start_s: _Optional[float] = ..., end_s: _Optional[float] = ...) -> None: ...

class Command(_message.Message):
    __slots__ = ("header", "train", "service", "expires_s", "set_route", "cancel_route", "hold_train", "simulate", "plan")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    TRAIN_FIELD_NUMBER: _ClassVar[int]
    SERVICE_FIELD_NUMBER: _ClassVar[int]
    EXPIRES_S_FIELD_NUMBER: _ClassVar[int]
    SET_ROUTE_FIELD_NUMBER: _ClassVar[int]
    CANCEL_ROUTE_FIELD_NUMBER: _ClassVar[int]
    HOLD_TRAIN_FIELD_NUMBER: _ClassVar[int]
    SIMULATE_FIELD_NUMBER: _ClassVar[int]
    PLAN_FIELD_NUMBER: _ClassVar[int]
    header: _header_pb2.Header
    train: str
    service: int
    expires_s: float
    set_route: SetRoute
    cancel_route: CancelRoute
    hold_train: HoldTrain
    simulate: Simulate
    plan: int
    def __init__(self, header: _Optional[_Union[_header_pb2.Header, _Mapping]] = ..., train: _Optional[str] = ..., service: _Optional[int] = ..., expires_s: _Optional[float] = ..., set_route: _Optional[_Union[SetRoute, _Mapping]] = ..., cancel_route: _Optional[_Union[CancelRoute, _Mapping]] = ..., hold_train: _Optional[_Union[HoldTrain, _Mapping]] = ..., simulate: _Optional[_Union[Simulate, _Mapping]] = ..., plan: _Optional[int] = ...) -> None: ...

class Simulate(_message.Message):
    __slots__ = ("delay_s", "pace")
    DELAY_S_FIELD_NUMBER: _ClassVar[int]
    PACE_FIELD_NUMBER: _ClassVar[int]
    delay_s: float
    pace: float
    def __init__(self, delay_s: _Optional[float] = ..., pace: _Optional[float] = ...) -> None: ...

class SetRoute(_message.Message):
    __slots__ = ("first", "blocks")
    FIRST_FIELD_NUMBER: _ClassVar[int]
    BLOCKS_FIELD_NUMBER: _ClassVar[int]
    first: int
    blocks: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, first: _Optional[int] = ..., blocks: _Optional[_Iterable[str]] = ...) -> None: ...

class CancelRoute(_message.Message):
    __slots__ = ("keep",)
    KEEP_FIELD_NUMBER: _ClassVar[int]
    keep: int
    def __init__(self, keep: _Optional[int] = ...) -> None: ...

class HoldTrain(_message.Message):
    __slots__ = ("call", "until_s")
    CALL_FIELD_NUMBER: _ClassVar[int]
    UNTIL_S_FIELD_NUMBER: _ClassVar[int]
    call: int
    until_s: float
    def __init__(self, call: _Optional[int] = ..., until_s: _Optional[float] = ...) -> None: ...

class Ack(_message.Message):
    __slots__ = ("header", "command_id", "train", "accepted", "refusal", "detail", "repeated")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    COMMAND_ID_FIELD_NUMBER: _ClassVar[int]
    TRAIN_FIELD_NUMBER: _ClassVar[int]
    ACCEPTED_FIELD_NUMBER: _ClassVar[int]
    REFUSAL_FIELD_NUMBER: _ClassVar[int]
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    REPEATED_FIELD_NUMBER: _ClassVar[int]
    header: _header_pb2.Header
    command_id: str
    train: str
    accepted: bool
    refusal: Refusal
    detail: str
    repeated: bool
    def __init__(self, header: _Optional[_Union[_header_pb2.Header, _Mapping]] = ..., command_id: _Optional[str] = ..., train: _Optional[str] = ..., accepted: _Optional[bool] = ..., refusal: _Optional[_Union[Refusal, str]] = ..., detail: _Optional[str] = ..., repeated: _Optional[bool] = ...) -> None: ...

class AdviceList(_message.Message):
    __slots__ = ("header", "advice")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    ADVICE_FIELD_NUMBER: _ClassVar[int]
    header: _header_pb2.Header
    advice: _containers.RepeatedCompositeFieldContainer[Advice]
    def __init__(self, header: _Optional[_Union[_header_pb2.Header, _Mapping]] = ..., advice: _Optional[_Iterable[_Union[Advice, _Mapping]]] = ...) -> None: ...

class Advice(_message.Message):
    __slots__ = ("train", "service", "mode", "speed_ms", "expires_s", "call")
    TRAIN_FIELD_NUMBER: _ClassVar[int]
    SERVICE_FIELD_NUMBER: _ClassVar[int]
    MODE_FIELD_NUMBER: _ClassVar[int]
    SPEED_MS_FIELD_NUMBER: _ClassVar[int]
    EXPIRES_S_FIELD_NUMBER: _ClassVar[int]
    CALL_FIELD_NUMBER: _ClassVar[int]
    train: str
    service: int
    mode: AdviceMode
    speed_ms: float
    expires_s: float
    call: int
    def __init__(self, train: _Optional[str] = ..., service: _Optional[int] = ..., mode: _Optional[_Union[AdviceMode, str]] = ..., speed_ms: _Optional[float] = ..., expires_s: _Optional[float] = ..., call: _Optional[int] = ...) -> None: ...

class Journal(_message.Message):
    __slots__ = ("header", "timings", "occupations", "violations", "totals", "ending", "hindrances", "incidents")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    TIMINGS_FIELD_NUMBER: _ClassVar[int]
    OCCUPATIONS_FIELD_NUMBER: _ClassVar[int]
    VIOLATIONS_FIELD_NUMBER: _ClassVar[int]
    TOTALS_FIELD_NUMBER: _ClassVar[int]
    ENDING_FIELD_NUMBER: _ClassVar[int]
    HINDRANCES_FIELD_NUMBER: _ClassVar[int]
    INCIDENTS_FIELD_NUMBER: _ClassVar[int]
    header: _header_pb2.Header
    timings: _containers.RepeatedCompositeFieldContainer[Timing]
    occupations: _containers.RepeatedCompositeFieldContainer[Occupation]
    violations: _containers.RepeatedCompositeFieldContainer[Violation]
    totals: _containers.RepeatedCompositeFieldContainer[TrainTotals]
    ending: Ending
    hindrances: _containers.RepeatedCompositeFieldContainer[Hindrance]
    incidents: _containers.RepeatedCompositeFieldContainer[Incident]
    def __init__(self, header: _Optional[_Union[_header_pb2.Header, _Mapping]] = ..., timings: _Optional[_Iterable[_Union[Timing, _Mapping]]] = ..., occupations: _Optional[_Iterable[_Union[Occupation, _Mapping]]] = ..., violations: _Optional[_Iterable[_Union[Violation, _Mapping]]] = ..., totals: _Optional[_Iterable[_Union[TrainTotals, _Mapping]]] = ..., ending: _Optional[_Union[Ending, _Mapping]] = ..., hindrances: _Optional[_Iterable[_Union[Hindrance, _Mapping]]] = ..., incidents: _Optional[_Iterable[_Union[Incident, _Mapping]]] = ...) -> None: ...

class Hindrance(_message.Message):
    __slots__ = ("train", "start_s", "end_s", "by_train", "by_incident", "section", "free_s", "checked")
    TRAIN_FIELD_NUMBER: _ClassVar[int]
    START_S_FIELD_NUMBER: _ClassVar[int]
    END_S_FIELD_NUMBER: _ClassVar[int]
    BY_TRAIN_FIELD_NUMBER: _ClassVar[int]
    BY_INCIDENT_FIELD_NUMBER: _ClassVar[int]
    SECTION_FIELD_NUMBER: _ClassVar[int]
    FREE_S_FIELD_NUMBER: _ClassVar[int]
    CHECKED_FIELD_NUMBER: _ClassVar[int]
    train: str
    start_s: float
    end_s: float
    by_train: str
    by_incident: str
    section: str
    free_s: float
    checked: bool
    def __init__(self, train: _Optional[str] = ..., start_s: _Optional[float] = ..., end_s: _Optional[float] = ..., by_train: _Optional[str] = ..., by_incident: _Optional[str] = ..., section: _Optional[str] = ..., free_s: _Optional[float] = ..., checked: _Optional[bool] = ...) -> None: ...

class Incident(_message.Message):
    __slots__ = ("kind", "name", "train", "start_s", "end_s")
    KIND_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    TRAIN_FIELD_NUMBER: _ClassVar[int]
    START_S_FIELD_NUMBER: _ClassVar[int]
    END_S_FIELD_NUMBER: _ClassVar[int]
    kind: IncidentKind
    name: str
    train: str
    start_s: float
    end_s: float
    def __init__(self, kind: _Optional[_Union[IncidentKind, str]] = ..., name: _Optional[str] = ..., train: _Optional[str] = ..., start_s: _Optional[float] = ..., end_s: _Optional[float] = ...) -> None: ...

class Timing(_message.Message):
    __slots__ = ("train", "service", "call", "kind", "track", "position_m", "actual_s", "unhindered_s")
    TRAIN_FIELD_NUMBER: _ClassVar[int]
    SERVICE_FIELD_NUMBER: _ClassVar[int]
    CALL_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    TRACK_FIELD_NUMBER: _ClassVar[int]
    POSITION_M_FIELD_NUMBER: _ClassVar[int]
    ACTUAL_S_FIELD_NUMBER: _ClassVar[int]
    UNHINDERED_S_FIELD_NUMBER: _ClassVar[int]
    train: str
    service: int
    call: int
    kind: TimingKind
    track: str
    position_m: float
    actual_s: float
    unhindered_s: float
    def __init__(self, train: _Optional[str] = ..., service: _Optional[int] = ..., call: _Optional[int] = ..., kind: _Optional[_Union[TimingKind, str]] = ..., track: _Optional[str] = ..., position_m: _Optional[float] = ..., actual_s: _Optional[float] = ..., unhindered_s: _Optional[float] = ...) -> None: ...

class Occupation(_message.Message):
    __slots__ = ("section", "train", "service", "start_s", "end_s")
    SECTION_FIELD_NUMBER: _ClassVar[int]
    TRAIN_FIELD_NUMBER: _ClassVar[int]
    SERVICE_FIELD_NUMBER: _ClassVar[int]
    START_S_FIELD_NUMBER: _ClassVar[int]
    END_S_FIELD_NUMBER: _ClassVar[int]
    section: str
    train: str
    service: int
    start_s: float
    end_s: float
    def __init__(self, section: _Optional[str] = ..., train: _Optional[str] = ..., service: _Optional[int] = ..., start_s: _Optional[float] = ..., end_s: _Optional[float] = ...) -> None: ...

class Violation(_message.Message):
    __slots__ = ("train", "time_s", "description")
    TRAIN_FIELD_NUMBER: _ClassVar[int]
    TIME_S_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    train: str
    time_s: float
    description: str
    def __init__(self, train: _Optional[str] = ..., time_s: _Optional[float] = ..., description: _Optional[str] = ...) -> None: ...

class TrainTotals(_message.Message):
    __slots__ = ("train", "finished", "energy_kwh", "unplanned_stops", "signal_checks", "advice_changes", "end_s", "unhindered_end_s", "longest_stand_s")
    TRAIN_FIELD_NUMBER: _ClassVar[int]
    FINISHED_FIELD_NUMBER: _ClassVar[int]
    ENERGY_KWH_FIELD_NUMBER: _ClassVar[int]
    UNPLANNED_STOPS_FIELD_NUMBER: _ClassVar[int]
    SIGNAL_CHECKS_FIELD_NUMBER: _ClassVar[int]
    ADVICE_CHANGES_FIELD_NUMBER: _ClassVar[int]
    END_S_FIELD_NUMBER: _ClassVar[int]
    UNHINDERED_END_S_FIELD_NUMBER: _ClassVar[int]
    LONGEST_STAND_S_FIELD_NUMBER: _ClassVar[int]
    train: str
    finished: bool
    energy_kwh: float
    unplanned_stops: int
    signal_checks: int
    advice_changes: int
    end_s: float
    unhindered_end_s: float
    longest_stand_s: float
    def __init__(self, train: _Optional[str] = ..., finished: _Optional[bool] = ..., energy_kwh: _Optional[float] = ..., unplanned_stops: _Optional[int] = ..., signal_checks: _Optional[int] = ..., advice_changes: _Optional[int] = ..., end_s: _Optional[float] = ..., unhindered_end_s: _Optional[float] = ..., longest_stand_s: _Optional[float] = ...) -> None: ...

class Ending(_message.Message):
    __slots__ = ("stuck_trains",)
    STUCK_TRAINS_FIELD_NUMBER: _ClassVar[int]
    stuck_trains: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, stuck_trains: _Optional[_Iterable[str]] = ...) -> None: ...
