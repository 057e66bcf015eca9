from clearway.v1 import changes_pb2 as _changes_pb2
from clearway.v1 import decisions_pb2 as _decisions_pb2
from clearway.v1 import field_pb2 as _field_pb2
from clearway.v1 import gateway_pb2 as _gateway_pb2
from clearway.v1 import header_pb2 as _header_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class TrialRequest(_message.Message):
    __slots__ = ("header", "decision", "undone", "report", "what_if")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    DECISION_FIELD_NUMBER: _ClassVar[int]
    UNDONE_FIELD_NUMBER: _ClassVar[int]
    REPORT_FIELD_NUMBER: _ClassVar[int]
    WHAT_IF_FIELD_NUMBER: _ClassVar[int]
    header: _header_pb2.Header
    decision: _decisions_pb2.Decision
    undone: _decisions_pb2.Decision
    report: _field_pb2.Report
    what_if: bool
    def __init__(self, header: _Optional[_Union[_header_pb2.Header, _Mapping]] = ..., decision: _Optional[_Union[_decisions_pb2.Decision, _Mapping]] = ..., undone: _Optional[_Union[_decisions_pb2.Decision, _Mapping]] = ..., report: _Optional[_Union[_field_pb2.Report, _Mapping]] = ..., what_if: _Optional[bool] = ...) -> None: ...

class TrialResult(_message.Message):
    __slots__ = ("header", "refusal", "decision", "what_if", "steps", "dropped", "trains", "before", "after")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    REFUSAL_FIELD_NUMBER: _ClassVar[int]
    DECISION_FIELD_NUMBER: _ClassVar[int]
    WHAT_IF_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    DROPPED_FIELD_NUMBER: _ClassVar[int]
    TRAINS_FIELD_NUMBER: _ClassVar[int]
    BEFORE_FIELD_NUMBER: _ClassVar[int]
    AFTER_FIELD_NUMBER: _ClassVar[int]
    header: _header_pb2.Header
    refusal: TrialRefusal
    decision: _decisions_pb2.Decision
    what_if: _gateway_pb2.WhatIfResponse
    steps: _containers.RepeatedScalarFieldContainer[str]
    dropped: _containers.RepeatedCompositeFieldContainer[_decisions_pb2.AtPlace]
    trains: _containers.RepeatedScalarFieldContainer[str]
    before: _containers.RepeatedCompositeFieldContainer[_changes_pb2.TimeDistance]
    after: _containers.RepeatedCompositeFieldContainer[_changes_pb2.TimeDistance]
    def __init__(self, header: _Optional[_Union[_header_pb2.Header, _Mapping]] = ..., refusal: _Optional[_Union[TrialRefusal, _Mapping]] = ..., decision: _Optional[_Union[_decisions_pb2.Decision, _Mapping]] = ..., what_if: _Optional[_Union[_gateway_pb2.WhatIfResponse, _Mapping]] = ..., steps: _Optional[_Iterable[str]] = ..., dropped: _Optional[_Iterable[_Union[_decisions_pb2.AtPlace, _Mapping]]] = ..., trains: _Optional[_Iterable[str]] = ..., before: _Optional[_Iterable[_Union[_changes_pb2.TimeDistance, _Mapping]]] = ..., after: _Optional[_Iterable[_Union[_changes_pb2.TimeDistance, _Mapping]]] = ...) -> None: ...

class TrialRefusal(_message.Message):
    __slots__ = ("subject", "cause")
    SUBJECT_FIELD_NUMBER: _ClassVar[int]
    CAUSE_FIELD_NUMBER: _ClassVar[int]
    subject: str
    cause: str
    def __init__(self, subject: _Optional[str] = ..., cause: _Optional[str] = ...) -> None: ...
