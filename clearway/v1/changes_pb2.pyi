from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Change(_message.Message):
    __slots__ = ("rerouting", "reordering", "connection", "text", "follows")
    REROUTING_FIELD_NUMBER: _ClassVar[int]
    REORDERING_FIELD_NUMBER: _ClassVar[int]
    CONNECTION_FIELD_NUMBER: _ClassVar[int]
    TEXT_FIELD_NUMBER: _ClassVar[int]
    FOLLOWS_FIELD_NUMBER: _ClassVar[int]
    rerouting: Rerouting
    reordering: Reordering
    connection: ConnectionChange
    text: str
    follows: bool
    def __init__(self, rerouting: _Optional[_Union[Rerouting, _Mapping]] = ..., reordering: _Optional[_Union[Reordering, _Mapping]] = ..., connection: _Optional[_Union[ConnectionChange, _Mapping]] = ..., text: _Optional[str] = ..., follows: _Optional[bool] = ...) -> None: ...

class Rerouting(_message.Message):
    __slots__ = ("service", "before", "after")
    SERVICE_FIELD_NUMBER: _ClassVar[int]
    BEFORE_FIELD_NUMBER: _ClassVar[int]
    AFTER_FIELD_NUMBER: _ClassVar[int]
    service: str
    before: _containers.RepeatedScalarFieldContainer[str]
    after: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, service: _Optional[str] = ..., before: _Optional[_Iterable[str]] = ..., after: _Optional[_Iterable[str]] = ...) -> None: ...

class Reordering(_message.Message):
    __slots__ = ("first", "second", "section")
    FIRST_FIELD_NUMBER: _ClassVar[int]
    SECOND_FIELD_NUMBER: _ClassVar[int]
    SECTION_FIELD_NUMBER: _ClassVar[int]
    first: str
    second: str
    section: str
    def __init__(self, first: _Optional[str] = ..., second: _Optional[str] = ..., section: _Optional[str] = ...) -> None: ...

class ConnectionChange(_message.Message):
    __slots__ = ("feeder", "receiver", "place", "kept")
    FEEDER_FIELD_NUMBER: _ClassVar[int]
    RECEIVER_FIELD_NUMBER: _ClassVar[int]
    PLACE_FIELD_NUMBER: _ClassVar[int]
    KEPT_FIELD_NUMBER: _ClassVar[int]
    feeder: str
    receiver: str
    place: str
    kept: bool
    def __init__(self, feeder: _Optional[str] = ..., receiver: _Optional[str] = ..., place: _Optional[str] = ..., kept: _Optional[bool] = ...) -> None: ...

class Effect(_message.Message):
    __slots__ = ("service", "train", "place", "before_s", "after_s")
    SERVICE_FIELD_NUMBER: _ClassVar[int]
    TRAIN_FIELD_NUMBER: _ClassVar[int]
    PLACE_FIELD_NUMBER: _ClassVar[int]
    BEFORE_S_FIELD_NUMBER: _ClassVar[int]
    AFTER_S_FIELD_NUMBER: _ClassVar[int]
    service: str
    train: str
    place: str
    before_s: float
    after_s: float
    def __init__(self, service: _Optional[str] = ..., train: _Optional[str] = ..., place: _Optional[str] = ..., before_s: _Optional[float] = ..., after_s: _Optional[float] = ...) -> None: ...

class TimeDistance(_message.Message):
    __slots__ = ("service", "times_s", "positions_m")
    SERVICE_FIELD_NUMBER: _ClassVar[int]
    TIMES_S_FIELD_NUMBER: _ClassVar[int]
    POSITIONS_M_FIELD_NUMBER: _ClassVar[int]
    service: str
    times_s: _containers.RepeatedScalarFieldContainer[int]
    positions_m: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, service: _Optional[str] = ..., times_s: _Optional[_Iterable[int]] = ..., positions_m: _Optional[_Iterable[int]] = ...) -> None: ...
