"""The findings and the cleaning steps, in Chromium."""

import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from tests.framework.apps.studio.support import (
    TAP,
    export,
    lane,
    running,
    saved,
    settle,
    visit,
    write_worn_talk,
)
from tests.support import RATE, chords, snr, write_clip

pytestmark = pytest.mark.slow


def card(page, name):
    return page.locator(f"[data-step={name}]")


def exported(page, kind="mix"):
    return soundfile.read(export(page, kind))[0]


def test_clean_opens_on_the_findings_and_each_step_is_switched_set_and_undone(page, cli):
    write_worn_talk()
    visit(page, "worn.wav", "clean")
    treated = exported(page)  # It waits for the inspection.
    expect(page.locator(".step .title")).to_have_text(["Clicks", "Hum", "Noise"])
    expect(page.locator("#measurements")).to_contain_text("LUFS")
    expect(card(page, "declick").locator(".summary")).to_contain_text("clicks")
    expect(page.locator("#undo")).to_be_disabled()
    assert cli("restore worn.wav -o restored.wav").code == 0
    assert snr(soundfile.read("restored.wav")[0], treated) > 50

    page.get_by_label("Treat the clicks").uncheck()
    assert abs(exported(page) - treated).max() > 0.2
    page.click("#undo")
    np.testing.assert_array_equal(exported(page), treated)

    card(page, "declick").locator(".title").click()
    page.get_by_label("Amount for Clicks").fill("6")
    page.locator('[name="declick.sensitivity"]').fill("1")
    page.keyboard.press("Tab")
    changed = exported(page)
    first = saved()["steps"][0]
    assert (first["reduce_db"], first["settings"]) == (6, {"declick.sensitivity": 1})
    assert cli(f"separate {export(page, 'project')}").code == 0
    np.testing.assert_array_equal(soundfile.read("separated/worn/cleaned.wav")[0], changed)
    page.reload()
    expect(card(page, "declick")).to_contain_text("At the full amount")


def test_a_step_is_heard_alone_and_its_places_are_visited(page):
    page.add_init_script(TAP)
    write_worn_talk()
    visit(page, "worn.wav", "clean")
    page.get_by_label("Treat the noise").uncheck()
    settle(page)
    page.get_by_label("Hear Hum alone").click()
    expect(lane(page, "Removed")).to_contain_text("Only what the step Hum took out")
    page.wait_for_function(f"() => window.heard.filter(Boolean).length > {RATE}")
    heard = np.trim_zeros(np.array(page.evaluate("window.heard")), "f")[:RATE]
    assert abs(np.fft.rfft(heard)).argmax() == 50
    assert abs(heard).max() < 0.05  # The click at 0.5 s is another step's.
    page.click("#after")
    expect(lane(page, "Removed")).to_contain_text("What was taken out")

    page.get_by_label("Previous place of Clicks").click()
    expect(card(page, "declick")).to_contain_text("3 of 3 places")
    expect(page.locator("#clock")).to_contain_text("0:05.5")


def test_a_sound_recording_is_left_alone_and_its_noise_can_still_be_cleaned(page):
    write_clip("chords.wav", chords(6))
    visit(page, "chords.wav", "clean")
    expect(page.locator("#verdict")).to_have_text("The recording is sound.")
    np.testing.assert_array_equal(exported(page), soundfile.read("chords.wav")[0])
    (folder := Path("config/presets")).mkdir(parents=True)  # The real one has weights to fetch.
    (folder / "voice.toml").write_text("[steps.denoise]\nreduce = 3\n")
    page.get_by_label("Kind of sound").select_option("voice")
    expect(page.get_by_label("Treat the noise")).to_be_checked()
    assert exported(page, "removed").any()
    assert saved()["cleaning"]["preset"] == "voice"


def test_an_inspection_is_cancelled_and_asked_for_again(page, monkeypatch):
    def endless(_recording, progress):
        while True:
            progress("Inspecting", 0.5)
            time.sleep(0.01)

    write_worn_talk()
    with monkeypatch.context() as patch:
        patch.setattr("unbraid._apps.studio.inspecting.inspect_recording", endless)
        visit(page, "worn.wav", "clean")
        expect(page.locator("#inspected")).to_have_attribute("value", "0.5")
        page.click("#stop-inspecting")
        settle(page)
    page.click("#inspect")
    expect(page.get_by_label("Treat the hum")).not_to_be_checked()
    page.click("#treat")
    expect(page.get_by_label("Treat the hum")).to_be_checked()
    expect(page.locator("#treat")).to_be_hidden()


def test_a_released_project_is_not_inspected(page):
    page.goto(
        page.servers.enter_context(running(Path(__file__).parents[3] / "formats/project-2.unbraid"))
    )
    page.click("#task-clean")
    settle(page)
    expect(page.locator(".step .title")).to_have_text(["Noise"])
    expect(page.locator("#amount-text")).to_have_text("12 dB")
    assert (saved().get("inspection"), saved()["steps"]) == (None, [])
