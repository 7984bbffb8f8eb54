"""A studio on a thread, and a browser that uses it as a person would."""

import io
import json
import shutil
import threading
import zipfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile
from playwright.sync_api import expect, sync_playwright

from tests.support import RATE, hiss, write_clip
from unbraid._apps.studio.server import studio_server
from unbraid._apps.studio.session import Session

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
BARK_SECONDS = 0.25
TALK_SECONDS = 8

expect.set_options(timeout=20_000)


# Records the samples in `heard`, and counts them sooner in `played`. A script processor loses a
# buffer if the page stalls for as long as one lasts, so those that are recorded are long.
TAP = """
window.heard = [];
window.played = 0;
const connect = GainNode.prototype.connect;
GainNode.prototype.connect = function (destination) {
  const tap = (size, take) => Object.assign(this.context.createScriptProcessor(size, 1, 1), {
    onaudioprocess: (event) => take(event.inputBuffer.getChannelData(0)),
  });
  window.taps ??= [
    tap(16384, (samples) => window.heard.push(...samples)),
    tap(4096, (samples) => (window.played += samples.length)),
  ];
  for (const each of window.taps) {
    each.connect(destination);
    connect.call(this, each);
  }
};
"""


@contextmanager
def running(file=None, libraries=(), port=0):
    session = Session([*map(Path, libraries)])
    if file:
        session.open_file(Path(file), Path(file).name)
    else:
        session.open(session.store.last_open)
    with studio_server(session, port) as studio:
        thread = threading.Thread(target=studio.run)
        thread.start()
        try:
            yield studio.url
        finally:
            studio.server.should_exit = True
            thread.join()


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-quic"])
        yield browser
        browser.close()


def visit(page, file="yard.wav", task="split", **options):
    """Start a studio for a page from the `page` fixture. With a file, choose a task for it."""
    page.goto(page.servers.enter_context(running(file, **options)))
    if file:
        page.click(f"#start-{task}")
        expect(page.locator(".lane").first).to_be_visible()


def saved():
    (path,) = Path("data/studio").glob("*/project.json")
    return json.loads(path.read_text(encoding="utf-8"))


def choose_file(page, button, path):
    with page.expect_file_chooser() as chooser:
        button.click()
    chooser.value.set_files(path)


def talk(seconds, barks):
    """Return a voice that is silent for its first second, and barks that start at these times."""
    t = np.arange(seconds * RATE) / RATE
    phase = 2 * np.pi * np.cumsum(140 + 10 * np.sin(2 * np.pi * 0.7 * t)) / RATE
    syllables = np.maximum(0, np.sin(2 * np.pi * 2 * t) + 0.5) * (t > 1)
    voice = 0.05 * syllables * sum(np.sin(n * phase) / n for n in range(1, 7))
    dog = np.zeros_like(t)
    for start in barks:
        age = np.clip(t - start, 0, BARK_SECONDS)
        phase = 2 * np.pi * (1150 * age - 300 * age**2)
        envelope = np.sin(np.pi * age / BARK_SECONDS)
        dog += 0.25 * envelope * sum(np.sin(n * phase) / n for n in range(1, 5))
    return np.float32(voice), np.float32(dog)


def write_talk(path, barks, **tags):
    """Write a noisy talk with barks in it, and return its voice."""
    voice, dog = talk(TALK_SECONDS, barks)
    write_clip(path, voice + dog + hiss(TALK_SECONDS) / 5, **tags)
    return voice


def lane(page, name="mixture"):
    return page.get_by_role("region", name=name, exact=True)


def trace(page, points, *, seconds, rate, on="mixture", button="left"):
    """Drag through (seconds, Hz), with the whole recording in view on the log axis."""
    box = lane(page, on).locator(".front").bounding_box()
    for index, (time, hertz) in enumerate(points):
        height = np.log1p(hertz / 100) / np.log1p(rate / 200)
        x, y = box["x"] + box["width"] * time / seconds, box["y"] + box["height"] * (1 - height)
        page.mouse.move(x, y, steps=3 if index else 1)
        if not index:
            page.mouse.down(button=button)
    page.mouse.up(button=button)


def drag(page, start, end, low=1000, high=1000):
    """Drag on a talk that is being cleaned or repaired, and wait for the result."""
    trace(page, [(start, low), (end, high)], seconds=TALK_SECONDS, rate=RATE, on="Before")
    settle(page)


def paint(page, points=((0.55, 440), (0.95, 440)), **options):
    """Paint on yard.wav."""
    trace(page, points, seconds=2, rate=RATE, **options)


def settle(page, state="ready"):
    expect(page.locator("#status")).to_have_attribute("data-state", state)
    page.evaluate("new Promise(requestAnimationFrame)")
    expect(page.locator('.lane[aria-busy="true"]')).to_have_count(0)


def export(page, kind, format=None):
    """Download into the working folder. `format` may be "same"."""
    if kind != "project":
        page.click("#export")
    with page.expect_download() as download:
        in_format = f"[data-format={format}]" if format else ":not([data-format])"
        page.click(f"[data-export={kind}]{in_format}:visible")
    download.value.save_as(path := Path(download.value.suggested_filename))
    return path


def exported_stems(page):
    with zipfile.ZipFile(export(page, "stems")) as archive:
        names = [name for name in archive.namelist() if name.endswith(".wav")]
        return {
            Path(name).stem: soundfile.read(io.BytesIO(archive.read(name)))[0] for name in names
        }


def write_worn_talk(path="worn.wav"):
    """Write a talk with hiss, mains hum and three clicks, and return its samples."""
    t = np.arange(TALK_SECONDS * RATE) / RATE
    hum = 0.01 * sum(np.sin(2 * np.pi * 50 * n * t) / n for n in (1, 2, 3, 5))
    audio = np.float32(talk(TALK_SECONDS, [])[0] + hum + hiss(TALK_SECONDS) / 10)
    audio[:, [RATE // 2, 3 * RATE, 6 * RATE]] += 0.6
    write_clip(path, audio)
    return soundfile.read(path, dtype="float32")[0]
