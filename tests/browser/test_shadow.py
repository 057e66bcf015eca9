"""The console while Clearway follows a real railway that someone else works."""

import json
import re
import subprocess
import sys

from playwright.sync_api import expect


def test_the_real_recording_shows_its_trains_in_shadow(page, data):
    clearway, layout = [sys.executable, "-m", "clearway"], data / "ts2" / "liverpool-st.json"
    options = ["--field", "external", "--shadow", "--no-timetable", "--http", ":0", "--grpc", ":0"]
    with subprocess.Popen(
        [*clearway, "serve", "all", layout, *options], stderr=subprocess.PIPE
    ) as server:
        try:
            addresses = json.loads(server.stderr.readline())
            page.goto(addresses["http"])
            feed = [
                "feed",
                "td",
                "-",
                "--td-area",
                "LS",
                "--to",
                addresses["grpc"],
                "--speed",
                "40",
            ]
            recording = (data / "td" / "2017-01-19.json.gz").read_bytes()
            said = subprocess.run([*clearway, *feed], input=recording, capture_output=True)
            assert said.stdout == b"Steps, interposes and cancels of LS: 51.\n"
            expect(page.locator("#clock")).to_have_text("10:46:02")
            for description in ("1K47", "2W59", "1B35", "5N20", "2O22", "2D24"):
                expect(
                    page.locator(f"#diagram g.train[data-train='{description}?']")
                ).to_be_visible()
            expect(page.locator("#shadow")).to_contain_text("Someone else sets the routes")
            expect(page.locator("#mode")).to_be_hidden()
            expect(page.locator("#figures")).to_contain_text(
                re.compile(r"Forecast 1 min ahead±\d+ s.*Unknown berths\d+")
            )
        finally:
            server.terminate()
