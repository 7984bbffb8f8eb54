"""Time the studio in a browser: painting, scrolling a ten-minute file, and repairing an hour.

The recording is looped at 44.1 kHz in stereo. Waits run from the mouse's release until the result
is heard. This needs Chromium, and Linux for the figures for memory. The hour takes about 3 GB in
the temporary folder.
"""

import os
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile
from playwright.sync_api import Browser, Page

from benchmarks.shared.audio import read_at, require_file
from benchmarks.shared.command_line import (
    make_parser,
    positive_int,
    run_script,
)
from benchmarks.shared.timing import UNBRAID, megabytes
from tests.framework.apps.studio.support import chromium, expect, lane, settle, trace

RATE = 44_100
RECORD_FRAME_GAPS = """
window.gaps = [];
const tick = (then) => (now) => { gaps.push(now - then); requestAnimationFrame(tick(now)); };
requestAnimationFrame((now) => requestAnimationFrame(tick(now)));
"""
RECORD_SOUND = """
window.heardAt = null;
addEventListener("pointerup", () => { window.releasedAt = performance.now(); }, true);
const start = AudioBufferSourceNode.prototype.start;
AudioBufferSourceNode.prototype.start = function (when) {
  window.heardAt ??= performance.now() + 1000 * (when - this.context.currentTime);
  start.call(this, when);
};
"""
PLAY_WHEN_READY = """async () => {
  window.heardAt = null;
  const { session } = await import("./store.js");
  const earlier = session.status.result;
  new MutationObserver((_, observer) => {
    if (session.status.result == earlier) return;
    observer.disconnect();
    document.getElementById("play").click();
  }).observe(document.getElementById("status"), { attributes: true });
}"""


def write_loop(mixture: Path, seconds: int, path: Path) -> Path:
    """Repeat a recording's first channel for `seconds`, in stereo at `RATE`, and return `path`."""
    mono = read_at(mixture, RATE, "float64")[0] / 2
    stereo = np.stack([mono, np.roll(mono, 5)], axis=1)
    with soundfile.SoundFile(path, "w", RATE, 2) as file:
        while left := seconds * RATE - file.frames:
            file.write(stereo[:left])
    return path


@contextmanager
def opened(browser: Browser, file: Path, task: str = "split") -> Iterator[tuple[Page, int]]:
    """Start a studio on a file, and yield its page and the server's process ID."""
    command = (*UNBRAID, "studio", file, "--no-browser", "--port", "0")
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        assert server.stdout is not None
        try:
            page = browser.new_page(viewport={"width": 1440, "height": 900})
            page.add_init_script(RECORD_SOUND)
            page.goto(server.stdout.readline().decode().strip())
            page.wait_for_selector("body.open")
            page.click(f"#start-{task}")
            settle(page, "empty" if task == "split" else "ready")
            yield page, server.pid
            page.close()
        finally:
            server.terminate()


def stroke(page: Page, start: float, seconds: float) -> tuple[float, float]:
    """Paint, and return the times until the new stems sound, and until all of them are drawn.

    Play is pressed as soon as the page has any new result.
    """
    page.evaluate(PLAY_WHEN_READY)
    trace(page, [(start, 300), (start + seconds / 20, 600)], seconds=seconds, rate=RATE)
    page.wait_for_function("() => window.heardAt", timeout=0)
    heard = page.evaluate("(heardAt - releasedAt) / 1000")
    page.keyboard.press("Space")
    page.wait_for_function(
        "() => document.getElementById('status').dataset.state == 'ready'", timeout=0
    )
    page.evaluate("new Promise(requestAnimationFrame)")
    page.wait_for_function("() => !document.querySelector('.lane[aria-busy=true]')")
    return heard, page.evaluate("(performance.now() - releasedAt) / 1000")


def print_strokes(page: Page, seconds: int) -> None:
    """Paint eight strokes across a file of `seconds`, and print the waits."""
    first, *later = (stroke(page, (1 + 3 * n) * seconds / 30, seconds) for n in range(8))
    heard, drawn = np.median(later, axis=0)
    print(
        f"{seconds} s: the first stroke is heard after {first[0]:.2f} s and all drawn after "
        f"{first[1]:.2f}; later ones after {heard:.2f} and {drawn:.2f} (medians of {len(later)})"
    )


def refine(browser: Browser, file: Path) -> None:
    """Print the waits for strokes on a file of 30 s."""
    with opened(browser, file) as (page, _):
        print_strokes(page, 30)


def scroll_and_zoom(browser: Browser, file: Path) -> None:
    """Print the page's frame times and the memory in use, while scrolling a long file."""
    with opened(browser, file) as (page, server):
        print_strokes(page, 600)
        processes = browser.new_browser_cdp_session().send("SystemInfo.getProcessInfo")
        renderers = [p["id"] for p in processes["processInfo"] if p["type"] == "renderer"]
        lane(page).locator(".front").hover()
        page.evaluate(f"() => {{ {RECORD_FRAME_GAPS} }}")
        for _ in range(6):
            for across, down in [(0, -120)] * 20 + [(150, 0)] * 120 + [(0, 120)] * 20:
                page.mouse.wheel(across, down)
            expect(page.locator('.lane[aria-busy="true"]')).to_have_count(0)
            median, slow = np.percentile(page.evaluate("gaps.splice(0)"), [50, 95])
            in_page = max(megabytes("VmRSS", process) for process in renderers)
            print(
                f"frames {median:.0f} ms, 95% within {slow:.0f} ms; "
                f"server's peak {megabytes(process=server):.0f} MB; page {in_page:.0f} MB"
            )


def repair(browser: Browser, file: Path, seconds: float) -> None:
    """Time repairs of one second each, from the mouse's release until the result starts to sound.

    Play is pressed as soon as the page has the repair. Each mark lies close to the one before.
    """
    with opened(browser, file, "repair") as (page, _):
        in_view = seconds
        while in_view > 30:
            page.keyboard.press("+")
            in_view /= 2
        waits = []
        for n in range(8):
            settle(page)
            page.evaluate(PLAY_WHEN_READY)
            start = (n + 0.5) * in_view / 9
            trace(page, [(start, 1000), (start + 1, 1000)], seconds=in_view, rate=RATE, on="Before")
            page.wait_for_function("() => window.heardAt")
            waits.append(page.evaluate("(heardAt - releasedAt) / 1000"))
            page.keyboard.press("Space")
        expect(page.locator("#status-text")).to_have_text("Saved; up to date")
    print(
        f"{seconds / 60:g} min: a repair is heard after {np.median(waits):.2f} s (the median of "
        f"{len(waits)}); the first {waits[0]:.2f}, the slowest {max(waits):.2f}"
    )


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    add = parser.add_argument
    add("mixture", type=Path, help="an audio file, such as the mixture of a `music` case")
    add("--only", choices=["splitting", "repair"], help="time only this task")
    add("--minutes", type=positive_int, default=60, help="the length of the repaired file")
    options = parser.parse_args(arguments)
    require_file(options.mixture)
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        os.environ["UNBRAID_DATA_DIR"] = folder
        if options.only != "repair":
            refine(browser, write_loop(options.mixture, 30, Path(folder, "short.wav")))
            scroll_and_zoom(browser, write_loop(options.mixture, 600, Path(folder, "long.wav")))
        if options.only != "splitting":
            seconds = 60 * options.minutes
            repair(browser, write_loop(options.mixture, seconds, Path(folder, "talk.wav")), seconds)


if __name__ == "__main__":
    run_script(main)
