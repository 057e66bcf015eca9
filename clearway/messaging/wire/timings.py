"""The kinds of timing, as the journal and as tables have them."""

from clearway.learning.history import KINDS
from clearway.v1 import field_pb2

TIMING_KINDS = {field_pb2.TimingKind.Value(f"TIMING_KIND_{kind.upper()}"): kind for kind in KINDS}


def timing_kind(timing: field_pb2.Timing) -> str:
    """The kind of a timing, in the word that a call event has for it; empty if it has none."""
    return TIMING_KINDS.get(timing.kind, "")
