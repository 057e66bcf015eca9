"""The command line. Each command loads what it needs only when it runs, so that all start fast."""

from clearway.cli.app import main

__all__ = ["main"]
