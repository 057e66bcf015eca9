from clearway.v1 import changes_pb2 as _changes_pb2
from clearway.v1 import control_pb2 as _control_pb2
from clearway.v1 import decisions_pb2 as _decisions_pb2
from clearway.v1 import field_pb2 as _field_pb2
from clearway.v1 import indications_pb2 as _indications_pb2
from clearway.v1 import ops_pb2 as _ops_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class GetStateRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class GetStateResponse(_message.Message):
    __slots__ = ("report", "forecast", "conflicts", "proposal", "plan", "advice", "decisions", "mode")
    REPORT_FIELD_NUMBER: _ClassVar[int]
    FORECAST_FIELD_NUMBER: _ClassVar[int]
    CONFLICTS_FIELD_NUMBER: _ClassVar[int]
    PROPOSAL_FIELD_NUMBER: _ClassVar[int]
    PLAN_FIELD_NUMBER: _ClassVar[int]
    ADVICE_FIELD_NUMBER: _ClassVar[int]
    DECISIONS_FIELD_NUMBER: _ClassVar[int]
    MODE_FIELD_NUMBER: _ClassVar[int]
    report: _field_pb2.Report
    forecast: _ops_pb2.Forecast
    conflicts: _ops_pb2.ConflictList
    proposal: _control_pb2.Proposal
    plan: _control_pb2.Plan
    advice: _field_pb2.AdviceList
    decisions: _decisions_pb2.DecisionLog
    mode: _decisions_pb2.Mode
    def __init__(self, report: _Optional[_Union[_field_pb2.Report, _Mapping]] = ..., forecast: _Optional[_Union[_ops_pb2.Forecast, _Mapping]] = ..., conflicts: _Optional[_Union[_ops_pb2.ConflictList, _Mapping]] = ..., proposal: _Optional[_Union[_control_pb2.Proposal, _Mapping]] = ..., plan: _Optional[_Union[_control_pb2.Plan, _Mapping]] = ..., advice: _Optional[_Union[_field_pb2.AdviceList, _Mapping]] = ..., decisions: _Optional[_Union[_decisions_pb2.DecisionLog, _Mapping]] = ..., mode: _Optional[_Union[_decisions_pb2.Mode, str]] = ...) -> None: ...

class WatchForecastsRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class WatchForecastsResponse(_message.Message):
    __slots__ = ("forecast",)
    FORECAST_FIELD_NUMBER: _ClassVar[int]
    forecast: _ops_pb2.Forecast
    def __init__(self, forecast: _Optional[_Union[_ops_pb2.Forecast, _Mapping]] = ...) -> None: ...

class WatchConflictsRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class WatchConflictsResponse(_message.Message):
    __slots__ = ("conflicts",)
    CONFLICTS_FIELD_NUMBER: _ClassVar[int]
    conflicts: _ops_pb2.ConflictList
    def __init__(self, conflicts: _Optional[_Union[_ops_pb2.ConflictList, _Mapping]] = ...) -> None: ...

class WatchProposalsRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class WatchProposalsResponse(_message.Message):
    __slots__ = ("proposal",)
    PROPOSAL_FIELD_NUMBER: _ClassVar[int]
    proposal: _control_pb2.Proposal
    def __init__(self, proposal: _Optional[_Union[_control_pb2.Proposal, _Mapping]] = ...) -> None: ...

class WatchPlansRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class WatchPlansResponse(_message.Message):
    __slots__ = ("plan",)
    PLAN_FIELD_NUMBER: _ClassVar[int]
    plan: _control_pb2.Plan
    def __init__(self, plan: _Optional[_Union[_control_pb2.Plan, _Mapping]] = ...) -> None: ...

class WatchAdviceRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class WatchAdviceResponse(_message.Message):
    __slots__ = ("advice",)
    ADVICE_FIELD_NUMBER: _ClassVar[int]
    advice: _field_pb2.AdviceList
    def __init__(self, advice: _Optional[_Union[_field_pb2.AdviceList, _Mapping]] = ...) -> None: ...

class WatchAlertsRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class WatchAlertsResponse(_message.Message):
    __slots__ = ("alert",)
    ALERT_FIELD_NUMBER: _ClassVar[int]
    alert: _ops_pb2.Alert
    def __init__(self, alert: _Optional[_Union[_ops_pb2.Alert, _Mapping]] = ...) -> None: ...

class DecideRequest(_message.Message):
    __slots__ = ("decision",)
    DECISION_FIELD_NUMBER: _ClassVar[int]
    decision: _decisions_pb2.Decision
    def __init__(self, decision: _Optional[_Union[_decisions_pb2.Decision, _Mapping]] = ...) -> None: ...

class DecideResponse(_message.Message):
    __slots__ = ("decision",)
    DECISION_FIELD_NUMBER: _ClassVar[int]
    decision: _decisions_pb2.Decision
    def __init__(self, decision: _Optional[_Union[_decisions_pb2.Decision, _Mapping]] = ...) -> None: ...

class WhatIfRequest(_message.Message):
    __slots__ = ("decision",)
    DECISION_FIELD_NUMBER: _ClassVar[int]
    decision: _decisions_pb2.Decision
    def __init__(self, decision: _Optional[_Union[_decisions_pb2.Decision, _Mapping]] = ...) -> None: ...

class WhatIfResponse(_message.Message):
    __slots__ = ("text", "delay_change_s", "schedule", "effects", "without", "remedy")
    TEXT_FIELD_NUMBER: _ClassVar[int]
    DELAY_CHANGE_S_FIELD_NUMBER: _ClassVar[int]
    SCHEDULE_FIELD_NUMBER: _ClassVar[int]
    EFFECTS_FIELD_NUMBER: _ClassVar[int]
    WITHOUT_FIELD_NUMBER: _ClassVar[int]
    REMEDY_FIELD_NUMBER: _ClassVar[int]
    text: str
    delay_change_s: float
    schedule: _control_pb2.Schedule
    effects: _containers.RepeatedCompositeFieldContainer[_changes_pb2.Effect]
    without: _control_pb2.Schedule
    remedy: str
    def __init__(self, text: _Optional[str] = ..., delay_change_s: _Optional[float] = ..., schedule: _Optional[_Union[_control_pb2.Schedule, _Mapping]] = ..., effects: _Optional[_Iterable[_Union[_changes_pb2.Effect, _Mapping]]] = ..., without: _Optional[_Union[_control_pb2.Schedule, _Mapping]] = ..., remedy: _Optional[str] = ...) -> None: ...

class SolveRequest(_message.Message):
    __slots__ = ("problem", "time_limit_s")
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    TIME_LIMIT_S_FIELD_NUMBER: _ClassVar[int]
    problem: bytes
    time_limit_s: float
    def __init__(self, problem: _Optional[bytes] = ..., time_limit_s: _Optional[float] = ...) -> None: ...

class SolveResponse(_message.Message):
    __slots__ = ("status", "solution", "cost", "bound")
    STATUS_FIELD_NUMBER: _ClassVar[int]
    SOLUTION_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    BOUND_FIELD_NUMBER: _ClassVar[int]
    status: str
    solution: bytes
    cost: float
    bound: float
    def __init__(self, status: _Optional[str] = ..., solution: _Optional[bytes] = ..., cost: _Optional[float] = ..., bound: _Optional[float] = ...) -> None: ...

class SimulateRequest(_message.Message):
    __slots__ = ("train", "simulate")
    TRAIN_FIELD_NUMBER: _ClassVar[int]
    SIMULATE_FIELD_NUMBER: _ClassVar[int]
    train: str
    simulate: _field_pb2.Simulate
    def __init__(self, train: _Optional[str] = ..., simulate: _Optional[_Union[_field_pb2.Simulate, _Mapping]] = ...) -> None: ...

class SimulateResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class BeFieldRequest(_message.Message):
    __slots__ = ("report", "ack", "journal", "indications")
    REPORT_FIELD_NUMBER: _ClassVar[int]
    ACK_FIELD_NUMBER: _ClassVar[int]
    JOURNAL_FIELD_NUMBER: _ClassVar[int]
    INDICATIONS_FIELD_NUMBER: _ClassVar[int]
    report: _field_pb2.Report
    ack: _field_pb2.Ack
    journal: _field_pb2.Journal
    indications: _indications_pb2.Indications
    def __init__(self, report: _Optional[_Union[_field_pb2.Report, _Mapping]] = ..., ack: _Optional[_Union[_field_pb2.Ack, _Mapping]] = ..., journal: _Optional[_Union[_field_pb2.Journal, _Mapping]] = ..., indications: _Optional[_Union[_indications_pb2.Indications, _Mapping]] = ...) -> None: ...

class BeFieldResponse(_message.Message):
    __slots__ = ("command", "advice", "decisions", "request")
    COMMAND_FIELD_NUMBER: _ClassVar[int]
    ADVICE_FIELD_NUMBER: _ClassVar[int]
    DECISIONS_FIELD_NUMBER: _ClassVar[int]
    REQUEST_FIELD_NUMBER: _ClassVar[int]
    command: _field_pb2.Command
    advice: _field_pb2.AdviceList
    decisions: _decisions_pb2.DecisionLog
    request: _indications_pb2.FieldRequest
    def __init__(self, command: _Optional[_Union[_field_pb2.Command, _Mapping]] = ..., advice: _Optional[_Union[_field_pb2.AdviceList, _Mapping]] = ..., decisions: _Optional[_Union[_decisions_pb2.DecisionLog, _Mapping]] = ..., request: _Optional[_Union[_indications_pb2.FieldRequest, _Mapping]] = ...) -> None: ...
