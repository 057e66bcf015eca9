from clearway.v1 import header_pb2 as _header_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Level(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    LEVEL_UNSPECIFIED: _ClassVar[Level]
    LEVEL_DESCRIBER: _ClassVar[Level]
    LEVEL_INTERLOCKING: _ClassVar[Level]
LEVEL_UNSPECIFIED: Level
LEVEL_DESCRIBER: Level
LEVEL_INTERLOCKING: Level

class Indications(_message.Message):
    __slots__ = ("header", "level", "indications", "snapshot", "number", "pace")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    LEVEL_FIELD_NUMBER: _ClassVar[int]
    INDICATIONS_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    PACE_FIELD_NUMBER: _ClassVar[int]
    header: _header_pb2.Header
    level: Level
    indications: _containers.RepeatedCompositeFieldContainer[Indication]
    snapshot: bool
    number: int
    pace: float
    def __init__(self, header: _Optional[_Union[_header_pb2.Header, _Mapping]] = ..., level: _Optional[_Union[Level, str]] = ..., indications: _Optional[_Iterable[_Union[Indication, _Mapping]]] = ..., snapshot: _Optional[bool] = ..., number: _Optional[int] = ..., pace: _Optional[float] = ...) -> None: ...

class Indication(_message.Message):
    __slots__ = ("time_s", "section", "route", "signal", "switch", "step", "entry", "position")
    TIME_S_FIELD_NUMBER: _ClassVar[int]
    SECTION_FIELD_NUMBER: _ClassVar[int]
    ROUTE_FIELD_NUMBER: _ClassVar[int]
    SIGNAL_FIELD_NUMBER: _ClassVar[int]
    SWITCH_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    ENTRY_FIELD_NUMBER: _ClassVar[int]
    POSITION_FIELD_NUMBER: _ClassVar[int]
    time_s: float
    section: SectionIndication
    route: RouteIndication
    signal: SignalIndication
    switch: SwitchIndication
    step: BerthStep
    entry: PredictedEntry
    position: TrainPosition
    def __init__(self, time_s: _Optional[float] = ..., section: _Optional[_Union[SectionIndication, _Mapping]] = ..., route: _Optional[_Union[RouteIndication, _Mapping]] = ..., signal: _Optional[_Union[SignalIndication, _Mapping]] = ..., switch: _Optional[_Union[SwitchIndication, _Mapping]] = ..., step: _Optional[_Union[BerthStep, _Mapping]] = ..., entry: _Optional[_Union[PredictedEntry, _Mapping]] = ..., position: _Optional[_Union[TrainPosition, _Mapping]] = ...) -> None: ...

class SectionIndication(_message.Message):
    __slots__ = ("name", "occupied")
    NAME_FIELD_NUMBER: _ClassVar[int]
    OCCUPIED_FIELD_NUMBER: _ClassVar[int]
    name: str
    occupied: bool
    def __init__(self, name: _Optional[str] = ..., occupied: _Optional[bool] = ...) -> None: ...

class RouteIndication(_message.Message):
    __slots__ = ("name", "set")
    NAME_FIELD_NUMBER: _ClassVar[int]
    SET_FIELD_NUMBER: _ClassVar[int]
    name: str
    set: bool
    def __init__(self, name: _Optional[str] = ..., set: _Optional[bool] = ...) -> None: ...

class SignalIndication(_message.Message):
    __slots__ = ("name", "proceed")
    NAME_FIELD_NUMBER: _ClassVar[int]
    PROCEED_FIELD_NUMBER: _ClassVar[int]
    name: str
    proceed: bool
    def __init__(self, name: _Optional[str] = ..., proceed: _Optional[bool] = ...) -> None: ...

class SwitchIndication(_message.Message):
    __slots__ = ("name", "position")
    NAME_FIELD_NUMBER: _ClassVar[int]
    POSITION_FIELD_NUMBER: _ClassVar[int]
    name: str
    position: int
    def __init__(self, name: _Optional[str] = ..., position: _Optional[int] = ...) -> None: ...

class BerthStep(_message.Message):
    __slots__ = ("description", "from_berth", "to_berth")
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    FROM_BERTH_FIELD_NUMBER: _ClassVar[int]
    TO_BERTH_FIELD_NUMBER: _ClassVar[int]
    description: str
    from_berth: str
    to_berth: str
    def __init__(self, description: _Optional[str] = ..., from_berth: _Optional[str] = ..., to_berth: _Optional[str] = ...) -> None: ...

class PredictedEntry(_message.Message):
    __slots__ = ("description", "entry_s")
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    ENTRY_S_FIELD_NUMBER: _ClassVar[int]
    description: str
    entry_s: float
    def __init__(self, description: _Optional[str] = ..., entry_s: _Optional[float] = ...) -> None: ...

class TrainPosition(_message.Message):
    __slots__ = ("description", "berth", "before_m", "speed_ms")
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    BERTH_FIELD_NUMBER: _ClassVar[int]
    BEFORE_M_FIELD_NUMBER: _ClassVar[int]
    SPEED_MS_FIELD_NUMBER: _ClassVar[int]
    description: str
    berth: str
    before_m: float
    speed_ms: float
    def __init__(self, description: _Optional[str] = ..., berth: _Optional[str] = ..., before_m: _Optional[float] = ..., speed_ms: _Optional[float] = ...) -> None: ...

class FieldRequest(_message.Message):
    __slots__ = ("header", "expires_s", "description", "set", "cancel", "hold", "snapshot")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    EXPIRES_S_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    SET_FIELD_NUMBER: _ClassVar[int]
    CANCEL_FIELD_NUMBER: _ClassVar[int]
    HOLD_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    header: _header_pb2.Header
    expires_s: float
    description: str
    set: RouteList
    cancel: RouteList
    hold: HoldAtStop
    snapshot: bool
    def __init__(self, header: _Optional[_Union[_header_pb2.Header, _Mapping]] = ..., expires_s: _Optional[float] = ..., description: _Optional[str] = ..., set: _Optional[_Union[RouteList, _Mapping]] = ..., cancel: _Optional[_Union[RouteList, _Mapping]] = ..., hold: _Optional[_Union[HoldAtStop, _Mapping]] = ..., snapshot: _Optional[bool] = ...) -> None: ...

class RouteList(_message.Message):
    __slots__ = ("routes",)
    ROUTES_FIELD_NUMBER: _ClassVar[int]
    routes: _containers.RepeatedCompositeFieldContainer[RequestedRoute]
    def __init__(self, routes: _Optional[_Iterable[_Union[RequestedRoute, _Mapping]]] = ...) -> None: ...

class RequestedRoute(_message.Message):
    __slots__ = ("name", "entry_signal", "exit_signal")
    NAME_FIELD_NUMBER: _ClassVar[int]
    ENTRY_SIGNAL_FIELD_NUMBER: _ClassVar[int]
    EXIT_SIGNAL_FIELD_NUMBER: _ClassVar[int]
    name: str
    entry_signal: str
    exit_signal: str
    def __init__(self, name: _Optional[str] = ..., entry_signal: _Optional[str] = ..., exit_signal: _Optional[str] = ...) -> None: ...

class HoldAtStop(_message.Message):
    __slots__ = ("place", "until_s")
    PLACE_FIELD_NUMBER: _ClassVar[int]
    UNTIL_S_FIELD_NUMBER: _ClassVar[int]
    place: str
    until_s: float
    def __init__(self, place: _Optional[str] = ..., until_s: _Optional[float] = ...) -> None: ...
