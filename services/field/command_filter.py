"""Sees that a command which is repeated, expired or superseded has no effect."""

from collections.abc import Callable

from cachetools import FIFOCache

from clearway.v1 import field_pb2

from .signalling.interlocking import Reason, RefusedError

REMEMBERED = 5_000
"""How many answers are kept: far more commands than an area has within the lifetime of one."""


class CommandFilter:
    """Lets each command take effect at most once, and only while it is still valid."""

    def __init__(self) -> None:
        self._answers: FIFOCache[object, tuple[Reason, str] | None] = FIFOCache(REMEMBERED)
        self._plan = (0, 0)

    def answer(
        self, command: field_pb2.Command, now_s: float, obey: Callable[[field_pb2.Command], None]
    ) -> field_pb2.Ack:
        """Passes a valid new command to `obey`, and returns its ack. A repeat gets the same."""
        header = command.header
        key = header.id, header.term, header.sequence
        repeated = bool(header.id) and key in self._answers
        if not repeated:
            self._answers[key] = self._try(command, now_s, obey)
        ack = field_pb2.Ack(
            command_id=header.id, train=command.train, accepted=True, repeated=repeated
        )
        if refusal := self._answers[key]:
            ack.accepted, ack.detail = False, refusal[1]
            ack.refusal = getattr(field_pb2, f"REFUSAL_{refusal[0].name}")
        return ack

    def _try(
        self, command: field_pb2.Command, now_s: float, obey: Callable[[field_pb2.Command], None]
    ) -> tuple[Reason, str] | None:
        """Carries out a command, or returns why it is refused."""
        plan = command.header.term, command.plan
        if command.expires_s and not command.expires_s >= now_s:
            return Reason.EXPIRED, f"it came {now_s - command.expires_s:.0f} s too late"
        if command.plan and plan < self._plan:
            return Reason.SUPERSEDED, f"plan {command.plan} is no longer in force"
        try:
            obey(command)
        except RefusedError as refused:
            return refused.reason, str(refused)[:500]
        self._plan = max(self._plan, plan)
        return None
