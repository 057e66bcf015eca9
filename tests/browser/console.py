"""Works the console as a dispatcher would."""

from playwright.sync_api import expect


def tab(page, name):
    """Brings up one of the lists, and returns it."""
    page.locator("#tabs button", has_text=name).click()
    return page.locator(f"#{name.lower()}")


def choose(page, service):
    tab(page, "Trains").locator(f"button:has(b:text-is('{service}'))").click()


def set_mode(page, name):
    page.select_option("#mode", label=name)
    expect(page.locator("#decisions")).to_contain_text(f"{name} mode")


def decide(page, decision, button="Apply", **answers):
    form = page.locator("#form")
    form.locator("[name=decision]").select_option(decision)
    for name, value in answers.items():
        field = form.locator(f"[name={name}]")
        (field.fill if field.evaluate("e => e.tagName") == "INPUT" else field.select_option)(value)
    form.get_by_role("button", name=button).click()
    expect(page.locator("#answer")).not_to_have_text("Working…")
    return page.locator("#answer")


def run_until(page, locator, text, pace="60"):
    """Runs the railway quickly until some text shows, and pauses it."""
    page.select_option("#pace", pace)
    expect(page.locator(locator)).to_contain_text(text)
    pause(page)


def pause(page):
    page.click("#pause")
    expect(page.locator("#status")).to_contain_text("Paused")
