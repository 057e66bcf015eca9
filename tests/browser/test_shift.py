"""What a dispatcher needs through a shift, in a real browser."""

import re
from copy import copy

import pytest
from playwright.sync_api import expect

from clearway.runs import live
from clearway.traffic.disturbances.disturbance import Disturbance
from clearway.traffic.disturbances.obstructions import Failure, FailureKind
from clearway_services.field.simulator import LEAD_IN_S
from tests.browser.console import choose, decide, pause, run_until, set_mode, tab
from tests.browser.labels import collisions
from tests.browser.test_console import station
from tests.services.gateway.served import eventually, served
from tests.sketch import NOON_S, stop, through_station


def calm(junction, *names):
    scenario = junction.with_trains([junction.trains[name] for name in names], ())
    scenario.disturbances = {"none": Disturbance()}
    return scenario


def close(page, track, minutes="40"):
    page.select_option("#track", track)
    expect(decide(page, "Close it", minutes=minutes)).to_contain_text("Done")


def test_proposals_keep_their_places_and_the_focus_and_a_rejection_stays_in_view(page, junction):
    with served(calm(junction, "L1", "L11")) as area:
        page.goto(area.gateway.url)
        set_mode(page, "Mixed")
        run_until(page, "#trains", "L11")
        close(page, "platform1")
        close(page, "platform2")
        cards = page.locator(".proposal")
        expect(page.locator(".proposal.open")).to_have_count(2)
        second = cards.nth(1)
        title, box = second.locator(".title").inner_text(), second.bounding_box()
        page.locator("#track").press("p")
        expect(page.locator("#track")).to_be_focused()
        page.locator("#graph > svg").press("p")
        focused = page.locator(":focus")
        expect(focused).to_have_text("Accept")
        key, clock = focused.get_attribute("data-key"), page.locator("#clock").inner_text()
        page.evaluate("document.querySelector('#pause').click()")
        expect(page.locator("#clock")).not_to_have_text(clock)
        page.wait_for_timeout(1500)
        assert focused.get_attribute("data-key") == key
        cards.first.get_by_role("button", name="Reject").click()
        expect(cards.first).to_contain_text("rejected")
        expect(focused).to_have_class(re.compile("proposal"))
        expect(cards.first).to_have_class(re.compile("vacant"))
        pause(page)
        assert (second.locator(".title").inner_text(), second.bounding_box()) == (title, box)
        expect(tab(page, "Conflicts")).to_contain_text(
            re.compile(r"which is closed. Left by rejecting .*costs \d+ min")
        )


def test_undoing_an_order_lets_the_train_leave(page):
    sketch = through_station().train("A", 0, stop("S", 200, 260, "1"))
    with served(sketch.train("B", 900, stop("S", 1100, 9000, "2")).build()) as area:
        page.goto(area.gateway.url)
        set_mode(page, "Mixed")
        run_until(page, "#trains", re.compile("A.*B"))
        choose(page, "B")
        decide(page, "Make it leave first", second="A")
        expect(page.locator("#trains li").first).to_contain_text(re.compile(r"^A.*\+1\d\d"))
        tab(page, "Decisions").get_by_role("button", name="Undo").first.click()
        expect(page.locator("#trains")).not_to_contain_text("+")


def test_late_trains_count_at_once_and_the_end_of_the_day_is_not_stale(page):
    with served(through_station().train("A", 0, stop("S", 200, 260, "1")).build()) as area:
        page.goto(area.gateway.url)
        close(page, "a", "20")
        run_until(page, "#diagram", "▻A +")
        figures = page.locator("#figures")
        expect(figures).to_contain_text(re.compile(r"Late now1 of 1, to \d+ minWithin 3 min0%"))
        expect(page.locator("#trains")).to_contain_text("waits outside")
        page.request.post(f"{area.gateway.url}api/simulate", data={"simulate": {"pace": 1000}})
        expect(page.locator("#status")).to_have_text("The day is over")
        page.wait_for_timeout(7000)
        expect(page.locator("#status")).to_have_text("The day is over")


def test_the_header_says_who_has_made_the_plan_and_whether_it_is_proved(page, monkeypatch):
    compiled = []
    monkeypatch.setattr(live, "are_compiled", lambda names, _: compiled or "optimiser" not in names)
    scenario = through_station().train("A", 0, stop("S", 200, 9000, "1")).build()
    with served(scenario, at_once=True, compiling=True) as area:
        page.goto(area.gateway.url)
        figures = page.locator("#figures")
        expect(figures).to_contain_text("Planby rulesServicescompiling")
        compiled.append(True)
        run_until(page, "#figures", "proved best (trains alone)")
        expect(figures).to_contain_text(re.compile(r"Plan \((insertion|last plan)\)proved"))
        expect(figures).to_contain_text(re.compile(r"Services\d well"))
        set_mode(page, "Mixed")
        expect(figures).to_contain_text("as decided")


def test_the_tour_stops_short_of_its_closure_until_the_optimiser_is_compiled(page, monkeypatch):
    compiled = []
    monkeypatch.setattr(live, "are_compiled", lambda names, _: compiled or "optimiser" not in names)
    scenario = through_station().train("A", 0, stop("S", 200, 9000, "1")).build()
    closes_s = scenario.trains["A"].entry.time_s - LEAD_IN_S + 15
    with served(scenario, 2.0, at_once=True, compiling=True, tour_closes_s=closes_s) as area:
        field = area.live.bus.field
        page.goto(area.gateway.url)
        expect(page.locator("#tour")).to_contain_text("being compiled")
        eventually(lambda: field.pace == 0)
        assert field.now_s < closes_s
        compiled.append(True)
        expect(page.locator("#tour")).to_contain_text("something will go wrong")
        assert field.pace == 2


def test_an_alert_is_acknowledged_and_clears_and_a_failed_train_gets_a_time(page):
    scenario = copy(station())
    failure = Failure(FailureKind.TRAIN, "A", NOON_S + 220, NOON_S + 1500)
    scenario.disturbances = {"none": Disturbance(failures=(failure,))}
    with served(scenario) as area:
        page.goto(area.gateway.url)
        run_until(page, "#status", "A has been overdue")
        alerts = tab(page, "Alerts")
        expect(alerts).to_contain_text("expected to move at 12:")
        alerts.get_by_role("button", name="Acknowledge").click()
        expect(page.locator("#status")).to_have_text("Paused")
        alerts.get_by_role("button", name="overdue").click()
        expect(decide(page, "Say when it will move", at="12:01")).to_contain_text(
            "must be after now"
        )
        decide(page, "Say when it will move", at="12:25")
        expect(alerts).to_contain_text("expected to move at 12:25")
        page.request.post(f"{area.gateway.url}api/simulate", data={"simulate": {"pace": 300}})
        expect(alerts).to_have_text("None.")


def test_a_proposal_names_the_failure_that_it_avoids(page):
    scenario = through_station().train("A", 0, stop("S", 200, 260, "1")).build()
    failure = Failure(FailureKind.SECTION, "S1", NOON_S - 200, NOON_S + 1500)
    scenario.disturbances = {"none": Disturbance(failures=(failure,))}
    with served(scenario) as area:
        page.goto(area.gateway.url)
        set_mode(page, "Mixed")
        run_until(page, "#proposals", re.compile("A cannot pass: section .* shows occupied"), "20")


def test_manual_mode_says_who_needs_a_route(page):
    with served(station()) as area:
        page.goto(area.gateway.url)
        set_mode(page, "Manual")
        run_until(page, "#wanting", "A needs a route")
        page.locator("#wanting").get_by_role("button", name="All the way").click()
        expect(page.locator("#wanting")).to_be_empty()
        run_until(page, "#trains", "S 12:0")


def test_a_stretch_and_a_switch_are_closed_by_pointing(page):
    def point(track, share=0.5, **how):
        x, y = page.evaluate(POINT, [track, share])
        page.locator("#diagram > svg").click(position={"x": x, "y": y}, **how)

    with served(station()) as area:
        page.goto(area.gateway.url)
        choose(page, "A")
        point("S.out", 0.6)
        point("d", modifiers=["Shift"])
        decide(page, "Close it", **{"from": "13:00"})
        expect(page.locator("#answer")).to_contain_text("to track d near S from 13:00:00")
        expect(page.locator("#diagram")).to_contain_text(re.compile("closes 13:00.13:20"))
        point("S.in", 1)
        expect(decide(page, "Close it")).to_contain_text("Close switch")
        expect(page.locator("#graph .closure").first).to_be_attached()


POINT = """([id, share]) => import("/console/state.js").then(({ state }) => {
  const n = state.views.layout.tracks.findIndex((track) => track.id === id);
  const line = document.querySelector("#diagram .track").getAttribute("d").split("M")[n + 1];
  const points = line.split("L").map((point) => point.split(" ").map(Number));
  return [0, 1].map((axis) => points[0][axis] + share * (points.at(-1)[axis] - points[0][axis]));
})"""


def test_trains_are_found_added_and_swapped_and_a_note_is_left(page):
    with served(station()) as area:
        page.goto(area.gateway.url)
        run_until(page, "#trains", re.compile("A.*B"), "20")
        choose(page, "A")
        decide(page, "Add a train like it", train="Extra", minutes="5")
        run_until(page, "#trains", "Extra", "20")
        page.locator("#graph > svg").press("/")
        page.keyboard.type("ext")
        expect(page.locator("#trains li")).to_have_text([re.compile("^Extra")])
        page.keyboard.press("Enter")
        expect(decide(page, "Swap its stock", second="B")).to_contain_text("Done: Swap")
        notes = tab(page, "Notes")
        page.fill("#note", "<b>Lamp</b> out on platform 2")
        page.keyboard.press("Enter")
        page.reload()
        expect(notes).to_contain_text("<b>Lamp</b> out on platform 2")


def test_the_graph_shows_one_line_and_the_diagram_looks_ahead(page, junction):
    with served(calm(junction, "L1", "L11")) as area:
        page.goto(area.gateway.url)
        run_until(page, "#clock", re.compile("08:(09|1)"))
        expect(page.locator("#graph .run")).to_have_count(2)
        page.select_option("#via", label="Via Weston platform 2")
        # The new line is drawn a moment later.
        expect(page.locator("#graph .run")).to_have_count(1)
        expect(page.locator("#graph .run")).to_have_attribute("data-train", "L11")
        page.select_option("#ahead", "600")
        expect(page.locator("#ahead-note")).to_contain_text("Forecast for 08:")
        expect(page.locator("#diagram .train")).to_have_count(2)


@pytest.mark.parametrize("size", [(1366, 768), (1920, 1080), (2560, 1440)])
def test_it_fits_the_screen(page, junction, size):
    page.set_viewport_size({"width": size[0], "height": size[1]})
    with served(junction) as area:
        page.goto(area.gateway.url)
        page.locator("#trains button").first.click()
        for part in ("#form form", "#diagram", "#graph", "#platforms", "#figures", "#trains li"):
            expect(page.locator(part).first).to_be_in_viewport(ratio=0.99)
        assert not collisions(page)
