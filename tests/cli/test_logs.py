"""How log lines are written."""

import json
import sys
from unittest.mock import Mock

import structlog

from clearway.logs import configure_logs


def test_a_line_is_written_whole(monkeypatch):
    written = []
    with monkeypatch.context() as patched:
        patched.setattr(sys, "stderr", Mock(write=written.append, isatty=bool))
        configure_logs(as_json=True)
        structlog.get_logger().warning("two\nlines")
    configure_logs()
    (line,) = written
    assert (json.loads(line)["event"], line[-1]) == ("two\nlines", "\n")
