from clearway.v1 import header_pb2 as _header_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Proposal(_message.Message):
    __slots__ = ("header", "schedule", "cycle_s", "bound", "paths_per_movement")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    SCHEDULE_FIELD_NUMBER: _ClassVar[int]
    CYCLE_S_FIELD_NUMBER: _ClassVar[int]
    BOUND_FIELD_NUMBER: _ClassVar[int]
    PATHS_PER_MOVEMENT_FIELD_NUMBER: _ClassVar[int]
    header: _header_pb2.Header
    schedule: Schedule
    cycle_s: float
    bound: int
    paths_per_movement: float
    def __init__(self, header: _Optional[_Union[_header_pb2.Header, _Mapping]] = ..., schedule: _Optional[_Union[Schedule, _Mapping]] = ..., cycle_s: _Optional[float] = ..., bound: _Optional[int] = ..., paths_per_movement: _Optional[float] = ...) -> None: ...

class Plan(_message.Message):
    __slots__ = ("header", "schedule")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    SCHEDULE_FIELD_NUMBER: _ClassVar[int]
    header: _header_pb2.Header
    schedule: Schedule
    def __init__(self, header: _Optional[_Union[_header_pb2.Header, _Mapping]] = ..., schedule: _Optional[_Union[Schedule, _Mapping]] = ...) -> None: ...

class Schedule(_message.Message):
    __slots__ = ("trains", "connections", "cost", "non_stop")
    TRAINS_FIELD_NUMBER: _ClassVar[int]
    CONNECTIONS_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    NON_STOP_FIELD_NUMBER: _ClassVar[int]
    trains: _containers.RepeatedCompositeFieldContainer[TrainPlan]
    connections: _containers.RepeatedCompositeFieldContainer[PlannedConnection]
    cost: int
    non_stop: bool
    def __init__(self, trains: _Optional[_Iterable[_Union[TrainPlan, _Mapping]]] = ..., connections: _Optional[_Iterable[_Union[PlannedConnection, _Mapping]]] = ..., cost: _Optional[int] = ..., non_stop: _Optional[bool] = ...) -> None: ...

class TrainPlan(_message.Message):
    __slots__ = ("train", "services")
    TRAIN_FIELD_NUMBER: _ClassVar[int]
    SERVICES_FIELD_NUMBER: _ClassVar[int]
    train: str
    services: _containers.RepeatedCompositeFieldContainer[ServicePlan]
    def __init__(self, train: _Optional[str] = ..., services: _Optional[_Iterable[_Union[ServicePlan, _Mapping]]] = ...) -> None: ...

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
