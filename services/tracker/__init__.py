"""The tracker, which stands between a real railway's signalling and the other services."""

from .service import TrackerService

__all__ = ["TrackerService"]
