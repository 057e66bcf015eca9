"""The command line. Each command loads what it needs only when it runs, so that all start fast."""

import codecs
import io
import signal
import sys
import time

STOPPING = (signal.SIGINT, signal.SIGTERM)


def main() -> None:
    """The entry point of `clearway`. Ctrl-C or SIGTERM ends it with one line and no traceback."""
    # Time limits count from here, before anything slow is imported.
    started_s, interrupted = time.monotonic(), 0

    def interrupt(number: int, _: object) -> None:
        nonlocal interrupted
        interrupted = number
        raise KeyboardInterrupt

    _survive_an_ascii_locale()
    before = {number: signal.signal(number, interrupt) for number in STOPPING}
    try:
        from clearway.cli.app import run

        run(started_s)
    except BaseException:
        # A library that is interrupted while it loads may raise anything.
        if not interrupted:
            raise
        print("clearway: interrupted", file=sys.stderr)
        sys.exit(128 + interrupted)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _survive_an_ascii_locale() -> None:
    """Writes UTF-8 where the locale knows only ASCII, and escapes what another cannot show."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            ascii_only = codecs.lookup(stream.encoding).name == "ascii"
            stream.reconfigure(encoding="utf-8" if ascii_only else None, errors="backslashreplace")
