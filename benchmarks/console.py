"""How soon the console shows a report, and how soon the demo shows a moving train."""

import asyncio
import json
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import aiohttp
import numpy as np
from playwright.async_api import async_playwright

from benchmarks.loop import LIVERPOOL
from benchmarks.measure import header, row

VIEWERS = 50
WATCHED_S = 45

# The frame after the one that draws a view has been painted.
TIMED = """async () => {
  const { state, watch } = await import("/console/state.js");
  window.ages = new Map();
  watch(["live"], () => {
    const { unix_s } = state.views.live;
    const note = () => ages.has(unix_s) || ages.set(unix_s, Date.now() - 1000 * unix_s);
    requestAnimationFrame(() => setTimeout(note));
  });
}"""


def console() -> None:
    header("Scenario", "First moving train, s", "Reports", "Screen p95, ms", "Streams p95, ms")
    asyncio.run(_measure("example:junction"))
    asyncio.run(_measure(LIVERPOOL, "--from", "08:00", "--to", "09:00", skip_to_s=8.3 * 3600))


@contextmanager
def demo(*arguments: object) -> Iterator[str]:
    command = [sys.executable, "-m", "clearway", "demo", "--no-browser", "--http", "127.0.0.1:0"]
    with subprocess.Popen(
        [*command, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as process:
        try:
            yield process.stdout.readline().split()[-1]
        finally:
            process.terminate()


async def _measure(source: object, *window: str, skip_to_s: float = 0) -> None:
    """One viewer is Chromium. The others read the stream, and draw nothing."""
    async with (
        async_playwright() as playwright,
        aiohttp.ClientSession(read_bufsize=2**22) as session,
    ):
        browser = await playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = await browser.new_page(viewport={"width": 1600, "height": 950})
        began_s = time.monotonic()
        with demo(source, *window) as url:
            await page.goto(url)
            await page.wait_for_selector("#diagram .train", state="attached")
            first_s = time.monotonic() - began_s
            await page.goto("about:blank")
            await session.post(f"{url}api/simulate", json={"simulate": {"pace": 200}})
            async with session.get(f"{url}api/stream") as stream:
                async for line in stream.content:
                    if json.loads(line).get("live", {"time_s": -1})["time_s"] >= skip_to_s:
                        break
            await session.post(f"{url}api/simulate", json={"simulate": {"pace": 5}})
            await page.goto(url)
            await page.wait_for_selector("#diagram .train", state="attached")
            await page.evaluate(TIMED)
            ages_ms: list[float] = []
            viewers = [
                asyncio.create_task(_view(session, url, ages_ms)) for _ in range(VIEWERS - 1)
            ]
            await asyncio.sleep(WATCHED_S)
            on_screen_ms = await page.evaluate("[...ages.values()]")
            for viewer in viewers:
                viewer.cancel()
    p95s = (f"{np.percentile(ms, 95):.0f}" for ms in (on_screen_ms, ages_ms))
    row(getattr(source, "stem", source), f"{first_s:.1f}", len(on_screen_ms), *p95s)


async def _view(session: aiohttp.ClientSession, url: str, ages_ms: list[float]) -> None:
    seen_s = time.time()
    async with session.get(f"{url}api/stream") as stream:
        async for line in stream.content:
            if (
                line.startswith(b'{"live"')
                and (at_s := json.loads(line)["live"]["unix_s"]) > seen_s
            ):
                ages_ms.append(1000 * (time.time() - at_s))
                seen_s = at_s
