"""The errors that end a command with one message."""


class InputError(ValueError):
    """Bad input. `place` says where it is and `cause` what is wrong with it."""

    def __init__(self, place: str, cause: str) -> None:
        super().__init__(place, cause)
        self.place = place
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}"


class ServiceFailedError(Exception):
    """A service has ended, or fallen silent, before its day was over."""
