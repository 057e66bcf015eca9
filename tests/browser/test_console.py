"""The dispatcher's console, used in a real browser."""

import re
import subprocess
import sys
from urllib.parse import urlsplit

from playwright.sync_api import expect

from clearway.messaging.address import Address
from tests.browser.console import choose, decide, pause, run_until, set_mode, tab
from tests.browser.labels import collisions
from tests.cli.command import clearway
from tests.services.gateway.served import served, token, write_tokens
from tests.sketch import stop, through_station

MARKUP = "<img onerror=alert(1) src=x>"


def station(first="A"):
    return (
        through_station()
        .train(first, 0, stop("S", 200, 260, "1"))
        .train("B", 900, stop("S", 1100, 1160, "1"))
        .build()
    )


def test_a_delay_makes_a_conflict_and_the_accepted_proposal_moves_the_train(page):
    # The stops are long, so that a slow page does not miss them.
    sketch = through_station().train("A", 0, stop("S", 200, 800, "1"))
    with served(sketch.train("B", 1400, stop("S", 1600, 6000, "1")).build()) as area:
        page.goto(area.gateway.url)
        choose(page, "A")
        set_mode(page, "Mixed")
        run_until(page, "#details", "km/h,")
        expect(decide(page, "Delay it (simulator)", minutes="25")).to_have_text("Done.")
        run_until(page, "#proposals", re.compile("(A and B|B and A) both need S platform 1"))
        expect(page.locator("#graph .conflict").first).to_be_attached()
        expect(page.locator("#diagram .conflict")).to_be_attached()
        proposal = page.locator(".proposal", has_text="B to platform 2")
        proposal.get_by_role("button", name="What if").click()
        expect(page.locator("#preview")).to_contain_text("min less delay")
        expect(page.locator("#preview tbody tr").first).to_contain_text(
            re.compile(r"^BS1\d:\d\d0:00")
        )
        expect(page.locator("#graph .proposed").first).to_be_attached()
        page.locator("#preview").get_by_role("button", name="Accept").click()
        expect(page.locator("#decisions")).to_contain_text("Accept B to platform 2")
        page.click("#pause")
        choose(page, "B")
        expect(page.locator("#details")).to_contain_text("2, not 1")
        expect(page.locator("#platforms .moved.selected")).to_be_attached()
        page.select_option("#track", "S2")
        expect(page.locator("#details")).to_contain_text("Occupied by B")


def test_a_track_is_closed_and_reopened_and_an_impossible_order_says_why(page):
    with served(station()) as area:
        page.goto(area.gateway.url)
        page.select_option("#track", "S1")
        decide(page, "Close it", "What if", minutes="60")
        expect(page.locator("#preview")).to_contain_text(
            re.compile("Close S platform 1.*A to platform 2")
        )
        page.fill("#form [name=minutes]", "50")
        expect(page.locator("#preview")).to_be_hidden()
        decide(page, "Close it", "What if", minutes="60")
        page.locator("#preview").get_by_role("button", name="Apply").click()
        expect(page.locator("#diagram")).to_contain_text("closed")
        expect(page.locator("#graph .closure")).to_be_attached()
        expect(page.locator("#platforms .closure")).to_be_attached()
        tab(page, "Decisions").get_by_role("button", name="Undo").click()
        expect(page.locator("#diagram")).not_to_contain_text("closed")
        choose(page, "A")
        expect(decide(page, "Make it leave first", second="B")).to_contain_text("Done")
        choose(page, "B")
        expect(decide(page, "Make it leave first", second="A")).to_contain_text(
            re.compile("Refused.*cannot all hold: A .* B.*; B .* A")
        )


def test_the_page_says_that_it_is_stale_and_recovers_after_a_restart(page):
    with served(station()) as area:
        page.goto(area.gateway.url)
        choose(page, "A")
        decide(page, "Cancel its whole train")
        area.gateway.close()
        expect(page.locator("#status")).to_contain_text("STALE. No connection")
        area.open(Address("127.0.0.1", urlsplit(area.gateway.url).port))
        expect(page.locator("#status")).to_have_text("Live")
        tab(page, "Decisions").get_by_role("button", name="Undo").click()
        expect(page.locator("#decisions")).to_contain_text("Undo: Cancel the train of A")


def test_a_name_is_only_text_and_a_viewer_signs_in_but_cannot_decide(page, tmp_path):
    with served(station(MARKUP), speed=60, tokens=write_tokens(tmp_path)) as area:
        page.goto(area.gateway.url)
        for given in ("wrong", token("viewer")):
            page.fill("#token", given)
            page.keyboard.press("Enter")
            if given == "wrong":
                expect(page.locator("#wrong")).to_be_visible()
        page.locator("#trains button", has_text=MARKUP).click()
        expect(page.locator("#diagram .train")).to_contain_text("<img onerror=")
        expect(page.locator("#graph .run.selected")).to_contain_text(MARKUP)
        expect(page.locator("#mode")).to_be_disabled()
        assert page.locator("img, #form form").count() == 0


def test_the_demo_shows_a_conflict_mended_and_its_graph_pans_by_keyboard(page):
    command = [sys.executable, "-m", "clearway", "demo", "--no-browser", "--http", "127.0.0.1:0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            page.goto(demo.stdout.readline().split()[-1])
            body = page.locator("#diagram .body").first
            expect(body).not_to_have_attribute("d", body.get_attribute("d"))
            expect(page.locator("#graph")).to_contain_text("08:10")
            expect(page.locator("#tour")).to_contain_text("marks the conflict")
            expect(page.locator(".proposal.open").first).to_contain_text("which is closed")
            assert not collisions(page)
            expect(page.locator("#tour")).to_contain_text(re.compile(r"Mended: .* min less delay"))
            assert (
                page.locator("#clock").inner_text() < "08:15"
            )  # A minute at five times the clock.
            for _ in range(10):
                page.locator("#graph > svg").press("ArrowRight")
            expect(page.locator("#platforms")).to_contain_text("09:00")
        finally:
            demo.terminate()
    assert demo.returncode == 0


def test_a_recording_is_shown_and_cannot_be_changed(page, capsys, tmp_path):
    run = (
        "run",
        "example:junction",
        "--to",
        "08:15",
        "--out",
        tmp_path,
        "--record",
        tmp_path / "r",
    )
    assert clearway(capsys, *run)[0] == 0
    command = [
        sys.executable,
        "-m",
        "clearway",
        "replay",
        tmp_path / "r",
        "--from",
        "08:14",
        "--no-browser",
        "--http",
        "127.0.0.1:0",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as replay:
        try:
            page.goto(replay.stdout.readline().split()[-1])
            expect(page.locator("#diagram")).to_contain_text("L11")
            pause(page)
            page.select_option("#track", "e1")
            expect(decide(page, "Close it")).to_contain_text("a recording: cannot be changed")
        finally:
            replay.terminate()
