"""The HTML reports, as a real browser draws them."""

from playwright.sync_api import expect

from clearway.formats.scenario.folder import write_folder
from tests.browser.labels import collisions
from tests.cli.command import clearway
from tests.sketch import stop, through_station


def test_a_busy_report_is_drawn_with_no_label_on_another(page, capsys, data, tmp_path):
    window = ("--from", "08:00", "--to", "08:30", "--dispatcher", "fcfs")
    assert (
        clearway(capsys, "run", data / "ts2/liverpool-st.json", *window, "--out", tmp_path)[0] == 0
    )
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator(".run").nth(20)).to_be_attached()
    expect(page.locator("rect.stay").nth(10)).to_be_attached()
    assert not collisions(page)


def test_a_name_cannot_end_the_script_that_carries_it(page, capsys, tmp_path):
    name = "</script><img src=x onerror=alert(1)>"
    write_folder(
        through_station().train(name, 0, stop("S", 200, 260, "1")).documents(), tmp_path / "s"
    )
    clearway(capsys, "run", tmp_path / "s", "--out", tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator(".run")).to_contain_text(name)
    assert page.locator("img").count() == 0
