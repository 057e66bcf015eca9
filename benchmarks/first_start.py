"""How long a user waits while nothing is compiled."""

import os
import shutil
import tempfile
import time
from contextlib import contextmanager
from unittest.mock import patch

from playwright.sync_api import sync_playwright

from benchmarks.console import demo
from benchmarks.measure import OUT, clearway, header, row


def first_start() -> None:
    header("First run, s", "Later run, s", "Times", "Demo: first train, s", "First proposal, s")
    for _ in range(3):
        with _nothing_compiled():
            first_s, later_s = (
                clearway("run", "example:junction", "--out", OUT / "first").wall_s for _ in "ab"
            )
        row(*(f"{value:.1f}" for value in (first_s, later_s, first_s / later_s, *_demo_s())))


def _demo_s() -> tuple[float, float]:
    with _nothing_compiled(), sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        began_s = time.monotonic()
        with demo() as url:
            page.goto(url)
            page.wait_for_selector("#diagram .train", state="attached")
            moving_s = time.monotonic() - began_s
            page.get_by_text("marks the conflict").wait_for(timeout=90_000)
            return moving_s, time.monotonic() - began_s


@contextmanager
def _nothing_compiled():
    with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
        yield
