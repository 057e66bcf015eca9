from clearway.v1 import changes_pb2 as _changes_pb2
from clearway.v1 import field_pb2 as _field_pb2
from clearway.v1 import header_pb2 as _header_pb2
from clearway.v1 import ops_pb2 as _ops_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Outcome(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    OUTCOME_UNSPECIFIED: _ClassVar[Outcome]
    OUTCOME_ACCEPTED: _ClassVar[Outcome]
    OUTCOME_REJECTED: _ClassVar[Outcome]
    OUTCOME_WITHDRAWN: _ClassVar[Outcome]

class GoalKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    GOAL_KIND_UNSPECIFIED: _ClassVar[GoalKind]
    GOAL_KIND_SIGNAL: _ClassVar[GoalKind]
    GOAL_KIND_CLEAR: _ClassVar[GoalKind]
    GOAL_KIND_PASS: _ClassVar[GoalKind]
    GOAL_KIND_STOP: _ClassVar[GoalKind]
    GOAL_KIND_EXIT: _ClassVar[GoalKind]
OUTCOME_UNSPECIFIED: Outcome
OUTCOME_ACCEPTED: Outcome
OUTCOME_REJECTED: Outcome
OUTCOME_WITHDRAWN: Outcome
GOAL_KIND_UNSPECIFIED: GoalKind
GOAL_KIND_SIGNAL: GoalKind
GOAL_KIND_CLEAR: GoalKind
GOAL_KIND_PASS: GoalKind
GOAL_KIND_STOP: GoalKind
GOAL_KIND_EXIT: GoalKind

class Proposal(_message.Message):
    __slots__ = ("header", "schedule", "cycle_s", "bound", "paths_per_movement", "unchanged", "options", "closed", "fallback", "restart_cost")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    SCHEDULE_FIELD_NUMBER: _ClassVar[int]
    CYCLE_S_FIELD_NUMBER: _ClassVar[int]
    BOUND_FIELD_NUMBER: _ClassVar[int]
    PATHS_PER_MOVEMENT_FIELD_NUMBER: _ClassVar[int]
    UNCHANGED_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    CLOSED_FIELD_NUMBER: _ClassVar[int]
    FALLBACK_FIELD_NUMBER: _ClassVar[int]
    RESTART_COST_FIELD_NUMBER: _ClassVar[int]
    header: _header_pb2.Header
    schedule: Schedule
    cycle_s: float
    bound: int
    paths_per_movement: float
    unchanged: Schedule
    options: _containers.RepeatedCompositeFieldContainer[Option]
    closed: _containers.RepeatedCompositeFieldContainer[Option]
    fallback: bool
    restart_cost: int
    def __init__(self, header: _Optional[_Union[_header_pb2.Header, _Mapping]] = ..., schedule: _Optional[_Union[Schedule, _Mapping]] = ..., cycle_s: _Optional[float] = ..., bound: _Optional[int] = ..., paths_per_movement: _Optional[float] = ..., unchanged: _Optional[_Union[Schedule, _Mapping]] = ..., options: _Optional[_Iterable[_Union[Option, _Mapping]]] = ..., closed: _Optional[_Iterable[_Union[Option, _Mapping]]] = ..., fallback: _Optional[bool] = ..., restart_cost: _Optional[int] = ...) -> None: ...

class Option(_message.Message):
    __slots__ = ("key", "text", "trains", "saving_s", "resolves", "schedule", "title", "changes", "effects", "offered_s", "decide_by_s", "cause", "outcome", "closed_s", "reason", "gain_s", "needed_s", "lines")
    KEY_FIELD_NUMBER: _ClassVar[int]
    TEXT_FIELD_NUMBER: _ClassVar[int]
    TRAINS_FIELD_NUMBER: _ClassVar[int]
    SAVING_S_FIELD_NUMBER: _ClassVar[int]
    RESOLVES_FIELD_NUMBER: _ClassVar[int]
    SCHEDULE_FIELD_NUMBER: _ClassVar[int]
    TITLE_FIELD_NUMBER: _ClassVar[int]
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    EFFECTS_FIELD_NUMBER: _ClassVar[int]
    OFFERED_S_FIELD_NUMBER: _ClassVar[int]
    DECIDE_BY_S_FIELD_NUMBER: _ClassVar[int]
    CAUSE_FIELD_NUMBER: _ClassVar[int]
    OUTCOME_FIELD_NUMBER: _ClassVar[int]
    CLOSED_S_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    GAIN_S_FIELD_NUMBER: _ClassVar[int]
    NEEDED_S_FIELD_NUMBER: _ClassVar[int]
    LINES_FIELD_NUMBER: _ClassVar[int]
    key: str
    text: str
    trains: _containers.RepeatedScalarFieldContainer[str]
    saving_s: float
    resolves: _containers.RepeatedCompositeFieldContainer[_ops_pb2.Conflict]
    schedule: Schedule
    title: str
    changes: _containers.RepeatedCompositeFieldContainer[_changes_pb2.Change]
    effects: _containers.RepeatedCompositeFieldContainer[_changes_pb2.Effect]
    offered_s: float
    decide_by_s: float
    cause: str
    outcome: Outcome
    closed_s: float
    reason: str
    gain_s: float
    needed_s: float
    lines: _containers.RepeatedCompositeFieldContainer[_changes_pb2.TimeDistance]
    def __init__(self, key: _Optional[str] = ..., text: _Optional[str] = ..., trains: _Optional[_Iterable[str]] = ..., saving_s: _Optional[float] = ..., resolves: _Optional[_Iterable[_Union[_ops_pb2.Conflict, _Mapping]]] = ..., schedule: _Optional[_Union[Schedule, _Mapping]] = ..., title: _Optional[str] = ..., changes: _Optional[_Iterable[_Union[_changes_pb2.Change, _Mapping]]] = ..., effects: _Optional[_Iterable[_Union[_changes_pb2.Effect, _Mapping]]] = ..., offered_s: _Optional[float] = ..., decide_by_s: _Optional[float] = ..., cause: _Optional[str] = ..., outcome: _Optional[_Union[Outcome, str]] = ..., closed_s: _Optional[float] = ..., reason: _Optional[str] = ..., gain_s: _Optional[float] = ..., needed_s: _Optional[float] = ..., lines: _Optional[_Iterable[_Union[_changes_pb2.TimeDistance, _Mapping]]] = ...) -> None: ...

class Plan(_message.Message):
    __slots__ = ("header", "schedule", "number", "fallback", "shadow")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    SCHEDULE_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    FALLBACK_FIELD_NUMBER: _ClassVar[int]
    SHADOW_FIELD_NUMBER: _ClassVar[int]
    header: _header_pb2.Header
    schedule: Schedule
    number: int
    fallback: bool
    shadow: bool
    def __init__(self, header: _Optional[_Union[_header_pb2.Header, _Mapping]] = ..., schedule: _Optional[_Union[Schedule, _Mapping]] = ..., number: _Optional[int] = ..., fallback: _Optional[bool] = ..., shadow: _Optional[bool] = ...) -> None: ...

class Schedule(_message.Message):
    __slots__ = ("trains", "connections", "cost", "non_stop", "decision", "found_by", "proved_by")
    TRAINS_FIELD_NUMBER: _ClassVar[int]
    CONNECTIONS_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    NON_STOP_FIELD_NUMBER: _ClassVar[int]
    DECISION_FIELD_NUMBER: _ClassVar[int]
    FOUND_BY_FIELD_NUMBER: _ClassVar[int]
    PROVED_BY_FIELD_NUMBER: _ClassVar[int]
    trains: _containers.RepeatedCompositeFieldContainer[TrainPlan]
    connections: _containers.RepeatedCompositeFieldContainer[PlannedConnection]
    cost: int
    non_stop: bool
    decision: int
    found_by: str
    proved_by: str
    def __init__(self, trains: _Optional[_Iterable[_Union[TrainPlan, _Mapping]]] = ..., connections: _Optional[_Iterable[_Union[PlannedConnection, _Mapping]]] = ..., cost: _Optional[int] = ..., non_stop: _Optional[bool] = ..., decision: _Optional[int] = ..., found_by: _Optional[str] = ..., proved_by: _Optional[str] = ...) -> None: ...

class TrainPlan(_message.Message):
    __slots__ = ("train", "services", "estimate")
    TRAIN_FIELD_NUMBER: _ClassVar[int]
    SERVICES_FIELD_NUMBER: _ClassVar[int]
    ESTIMATE_FIELD_NUMBER: _ClassVar[int]
    train: str
    services: _containers.RepeatedCompositeFieldContainer[ServicePlan]
    estimate: _field_pb2.Estimate
    def __init__(self, train: _Optional[str] = ..., services: _Optional[_Iterable[_Union[ServicePlan, _Mapping]]] = ..., estimate: _Optional[_Union[_field_pb2.Estimate, _Mapping]] = ...) -> None: ...

class ServicePlan(_message.Message):
    __slots__ = ("service", "blocks", "steps")
    SERVICE_FIELD_NUMBER: _ClassVar[int]
    BLOCKS_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    service: int
    blocks: _containers.RepeatedScalarFieldContainer[str]
    steps: _containers.RepeatedCompositeFieldContainer[PlannedStep]
    def __init__(self, service: _Optional[int] = ..., blocks: _Optional[_Iterable[str]] = ..., steps: _Optional[_Iterable[_Union[PlannedStep, _Mapping]]] = ...) -> None: ...

class PlannedStep(_message.Message):
    __slots__ = ("number", "blocks", "start_s", "rank", "waits", "departs")
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    BLOCKS_FIELD_NUMBER: _ClassVar[int]
    START_S_FIELD_NUMBER: _ClassVar[int]
    RANK_FIELD_NUMBER: _ClassVar[int]
    WAITS_FIELD_NUMBER: _ClassVar[int]
    DEPARTS_FIELD_NUMBER: _ClassVar[int]
    number: int
    blocks: _containers.RepeatedScalarFieldContainer[str]
    start_s: float
    rank: int
    waits: bool
    departs: int
    def __init__(self, number: _Optional[int] = ..., blocks: _Optional[_Iterable[str]] = ..., start_s: _Optional[float] = ..., rank: _Optional[int] = ..., waits: _Optional[bool] = ..., departs: _Optional[int] = ...) -> None: ...

class PlannedConnection(_message.Message):
    __slots__ = ("feeder", "receiver", "place", "kept", "arrival_s", "transfer_s")
    FEEDER_FIELD_NUMBER: _ClassVar[int]
    RECEIVER_FIELD_NUMBER: _ClassVar[int]
    PLACE_FIELD_NUMBER: _ClassVar[int]
    KEPT_FIELD_NUMBER: _ClassVar[int]
    ARRIVAL_S_FIELD_NUMBER: _ClassVar[int]
    TRANSFER_S_FIELD_NUMBER: _ClassVar[int]
    feeder: str
    receiver: str
    place: str
    kept: bool
    arrival_s: float
    transfer_s: float
    def __init__(self, feeder: _Optional[str] = ..., receiver: _Optional[str] = ..., place: _Optional[str] = ..., kept: _Optional[bool] = ..., arrival_s: _Optional[float] = ..., transfer_s: _Optional[float] = ...) -> None: ...

class GoalList(_message.Message):
    __slots__ = ("header", "trains")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    TRAINS_FIELD_NUMBER: _ClassVar[int]
    header: _header_pb2.Header
    trains: _containers.RepeatedCompositeFieldContainer[TrainGoals]
    def __init__(self, header: _Optional[_Union[_header_pb2.Header, _Mapping]] = ..., trains: _Optional[_Iterable[_Union[TrainGoals, _Mapping]]] = ...) -> None: ...

class TrainGoals(_message.Message):
    __slots__ = ("train", "service", "blocks", "goals")
    TRAIN_FIELD_NUMBER: _ClassVar[int]
    SERVICE_FIELD_NUMBER: _ClassVar[int]
    BLOCKS_FIELD_NUMBER: _ClassVar[int]
    GOALS_FIELD_NUMBER: _ClassVar[int]
    train: str
    service: int
    blocks: _containers.RepeatedScalarFieldContainer[str]
    goals: _containers.RepeatedCompositeFieldContainer[Goal]
    def __init__(self, train: _Optional[str] = ..., service: _Optional[int] = ..., blocks: _Optional[_Iterable[str]] = ..., goals: _Optional[_Iterable[_Union[Goal, _Mapping]]] = ...) -> None: ...

class Goal(_message.Message):
    __slots__ = ("kind", "position_m", "earliest_s", "latest_s", "target_s", "min_speed_ms", "max_speed_ms", "other_train", "other_position_m", "gap_s")
    KIND_FIELD_NUMBER: _ClassVar[int]
    POSITION_M_FIELD_NUMBER: _ClassVar[int]
    EARLIEST_S_FIELD_NUMBER: _ClassVar[int]
    LATEST_S_FIELD_NUMBER: _ClassVar[int]
    TARGET_S_FIELD_NUMBER: _ClassVar[int]
    MIN_SPEED_MS_FIELD_NUMBER: _ClassVar[int]
    MAX_SPEED_MS_FIELD_NUMBER: _ClassVar[int]
    OTHER_TRAIN_FIELD_NUMBER: _ClassVar[int]
    OTHER_POSITION_M_FIELD_NUMBER: _ClassVar[int]
    GAP_S_FIELD_NUMBER: _ClassVar[int]
    kind: GoalKind
    position_m: float
    earliest_s: float
    latest_s: float
    target_s: float
    min_speed_ms: float
    max_speed_ms: float
    other_train: str
    other_position_m: float
    gap_s: float
    def __init__(self, kind: _Optional[_Union[GoalKind, str]] = ..., position_m: _Optional[float] = ..., earliest_s: _Optional[float] = ..., latest_s: _Optional[float] = ..., target_s: _Optional[float] = ..., min_speed_ms: _Optional[float] = ..., max_speed_ms: _Optional[float] = ..., other_train: _Optional[str] = ..., other_position_m: _Optional[float] = ..., gap_s: _Optional[float] = ...) -> None: ...

class Replan(_message.Message):
    __slots__ = ("header", "reason", "trains", "avoid_blocks", "avoid_until_s")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    TRAINS_FIELD_NUMBER: _ClassVar[int]
    AVOID_BLOCKS_FIELD_NUMBER: _ClassVar[int]
    AVOID_UNTIL_S_FIELD_NUMBER: _ClassVar[int]
    header: _header_pb2.Header
    reason: str
    trains: _containers.RepeatedScalarFieldContainer[str]
    avoid_blocks: _containers.RepeatedScalarFieldContainer[str]
    avoid_until_s: float
    def __init__(self, header: _Optional[_Union[_header_pb2.Header, _Mapping]] = ..., reason: _Optional[str] = ..., trains: _Optional[_Iterable[str]] = ..., avoid_blocks: _Optional[_Iterable[str]] = ..., avoid_until_s: _Optional[float] = ...) -> None: ...
