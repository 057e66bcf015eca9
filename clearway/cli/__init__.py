"""The command line. Each command loads what it needs only when it runs, so that all start fast."""

import codecs
import io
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

    _survive_an_ascii_locale()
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


def _survive_an_ascii_locale() -> None:
    """Writes UTF-8 where the locale knows only ASCII, and escapes what another cannot show."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            ascii_only = codecs.lookup(stream.encoding).name == "ascii"
            stream.reconfigure(encoding="utf-8" if ascii_only else None, errors="backslashreplace")
