"""The command line. Each command loads what it needs only when it runs, so that all start fast."""

import signal
import sys
import time

INTERRUPTED = 130


def main() -> None:
    """The entry point of `clearway`. Ctrl-C ends it with one line and no traceback."""
    # Time limits count from here, before anything slow is imported.
    started_s, interrupted = time.monotonic(), False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    before = signal.signal(signal.SIGINT, interrupt)
    try:
        from clearway.cli.app import run

        run(started_s)
    except BaseException:
        # A library that is interrupted while it loads may raise anything.
        if not interrupted:
            raise
        print("clearway: interrupted", file=sys.stderr)
        sys.exit(INTERRUPTED)
    finally:
        signal.signal(signal.SIGINT, before)
