"""Cleaning up noise and removing sounds, in Chromium."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

import unbraid
from tests.framework.apps.studio.support import (
    TAP,
    choose_file,
    drag,
    export,
    saved,
    settle,
    trace,
    visit,
    write_talk,
)
from tests.support import RATE, hiss, snr, write_clip
from tests.takes import INTERVIEW
from unbraid._vst3.contents import read_contents


def exported(page, kind="mix"):
    return soundfile.read(export(page, kind))[0]


def during(start, end):
    return slice(round(start * RATE), round(end * RATE))


@pytest.mark.slow
def test_a_noisy_talk_with_a_bark_is_cleaned_repaired_undone_and_exported(page, cli):
    voice, pause, bark = write_talk("talk.wav", [4]), during(0.1, 0.9), during(3.95, 4.3)
    noisy = soundfile.read("talk.wav")[0]
    visit(page, "talk.wav", "clean")
    page.get_by_label("Treat the noise").check()
    settle(page)
    assert snr(noisy[pause], noisy[pause] - exported(page)[pause]) > 10

    drag(page, 0.1, 0.9)
    page.click("#noise-selection")
    page.get_by_label("Amount").fill("12")
    cleaned = exported(page)
    (noise,) = saved()["cleaning"]["noise"]
    assert cli(f"denoise talk.wav --noise {noise['start']}:{noise['end']} --reduce 12").code == 0
    np.testing.assert_array_equal(cleaned, soundfile.read("talk.denoised.wav")[0])
    assert snr(noisy[pause], noisy[pause] - cleaned[pause]) == pytest.approx(12, abs=2)

    page.click("#task-repair")
    expect(page.locator("#order-in-repair")).to_contain_text("First the noise is turned down by 12")
    drag(page, 3.95, 4.3)
    repaired = exported(page)
    assert snr(voice[bark], cleaned[bark]) < -5
    assert snr(voice[bark], repaired[bark]) > 5
    near = during(3.84, 4.41)
    np.testing.assert_array_equal(np.delete(repaired, near), np.delete(cleaned, near))

    guidance = f"--example noise={noise['start']}:{noise['end']} --labels {export(page, 'labels')}"
    assert cli(f"separate talk.wav -p {export(page, 'preset')} {guidance} -o chain").code == 0
    assert snr(repaired, soundfile.read("chain/talk/rest.wav")[0]) > 60

    page.keyboard.press("r")
    drag(page, 4.1, 4.6, 100, 500)
    assert not np.array_equal(exported(page), repaired)
    assert [len(layer) for layer in saved()["repairs"]] == [1, 1]
    for keys, expected in ("z", repaired), ("z", cleaned), ("Shift+z", repaired):
        page.keyboard.press(f"Control+{keys}")
        np.testing.assert_array_equal(exported(page), expected)

    removed = exported(page, "removed")
    np.testing.assert_allclose(repaired + removed, noisy, atol=1e-4)
    assert cli(f"separate {export(page, 'project')}").code == 0
    for name, expected in {"cleaned": repaired, "removed": removed}.items():
        np.testing.assert_array_equal(soundfile.read(f"separated/talk/{name}.wav")[0], expected)

    expect(page.locator("#cleaning-vst3")).to_contain_text("It makes no repairs")
    with zipfile.ZipFile(export(page, "vst3")) as archive:
        archive.extractall()
    manifest = Path("talk.vst3/Contents/Resources/manifest.txt").read_text()
    assert "gain -12000000 noise gain" in manifest
    plugin = read_contents(Path("talk.vst3")).chain[0].prepared
    assert plugin.plan.graph.name == "denoise-live"
    assert "noise" in plugin.plan.given


@pytest.mark.slow
def test_what_is_heard_is_what_is_exported_also_in_the_recordings_own_format(page):
    page.add_init_script(TAP)
    write_talk("talk.flac", [0.4], title="A talk")
    visit(page, "talk.flac", "clean")
    page.get_by_label("Amount").fill("6")
    page.click("#task-repair")
    drag(page, 0.35, 0.7)
    with soundfile.SoundFile(export(page, "mix", "same")) as file:
        assert (file.name, file.format, file.title) == ("talk.cleaned.flac", "FLAC", "A talk")
        after = file.read()
    before, removed = soundfile.read("talk.flac")[0], exported(page, "removed")
    for keys, expected in ("", after), ("a", before), ("d", removed):
        page.reload()
        settle(page)
        for key in [*keys, "Space"]:
            page.keyboard.press(key)
        page.wait_for_function("() => window.heard.filter(Boolean).length > 6400")
        heard = np.trim_zeros(np.array(page.evaluate("window.heard")), "f")[:6400]
        np.testing.assert_allclose(heard, expected[:6400], atol=1e-4)


@pytest.mark.slow
def test_the_other_barks_are_found_heard_and_accepted_or_rejected(page):
    voice = write_talk("talk.wav", [1.5, 3, 4.5, 6.5])
    visit(page, "talk.wav", "repair")
    expect(page.locator("#find-similar")).to_be_disabled()
    drag(page, 1.45, 1.8)
    page.click("#find-similar")
    proposals = page.locator("#proposals li")
    expect(proposals).to_have_count(3)
    proposals.first.get_by_label("Listen").click()
    expect(page.locator("#play")).to_have_text("Pause")
    proposals.first.get_by_label("Accept").click()
    expect(proposals).to_have_count(2)
    page.click("#undo")
    expect(proposals).to_have_count(3)
    proposals.last.get_by_label("Reject").click()
    page.click("#accept-all")
    expect(page.locator("#repairs li")).to_have_count(3)
    repaired, kept = exported(page), during(6, 7)
    for start in (1.5, 3, 4.5):
        bark = during(start, start + 0.25)
        assert snr(voice[bark], repaired[bark]) > 3
    assert len(saved()["repairs"]) == 1
    np.testing.assert_array_equal(repaired[kept], soundfile.read("talk.wav")[0][kept])


@pytest.mark.slow
def test_labels_become_repairs_that_are_moved_and_deleted(page):
    write_talk("talk.wav", [2, 5])
    Path("dog.txt").write_text("1.95\t2.3\tdog\n3.95\t4.3\tdog\n6\t6.5\tdog\n7\t8\tnot dog\n")
    visit(page, "talk.wav", "repair")
    choose_file(page, page.locator("#import-labels"), "dog.txt")
    expect(page.get_by_role("alert")).to_contain_text("3 labels were imported")
    page.keyboard.press("v")
    drag(page, 4.1, 5.1)
    page.get_by_label("Delete the repair at 0:06.0").click()
    starts = [mark.start for mark in unbraid.load_labels(export(page, "labels"))]
    assert starts == pytest.approx([1.95, 4.95], abs=0.02)
    page.click("#undo")
    expect(page.locator("#repairs li")).to_have_count(3)


@pytest.mark.slow
def test_a_repair_that_cannot_be_made_says_why_and_the_others_stay(page):
    write_clip("long.wav", hiss(70, 4000), 4000)
    visit(page, "long.wav", "repair")
    for start, end in (2, 3), (4, 68):
        trace(page, [(start, 500), (end, 500)], seconds=70, rate=4000, on="Before")
    expect(page.locator("#repairs .error")).to_contain_text("lasts over 30 s")
    expect(page.locator("#status")).to_contain_text("1 not repaired")
    export(page, "mix")
    expect(page.get_by_role("alert")).to_contain_text("1 of the repairs could not be made")


@pytest.mark.slow
def test_the_page_says_how_the_channels_were_taken_and_that_can_be_changed(page, cli):
    write_clip("talk.wav", INTERVIEW)
    visit(page, "talk.wav", "clean")
    page.get_by_label("Treat the noise").check()
    settle(page)
    expect(page.locator("#grouping")).to_contain_text("separate microphones")
    apart = exported(page)
    page.get_by_label("Channels").select_option("all")
    linked = exported(page)
    expect(page.locator("#grouping")).to_be_empty()
    assert saved()["cleaning"]["link"] == "all"
    for option, heard in (("auto", apart), ("all", linked)):
        assert cli(f"denoise talk.wav --link {option} --overwrite").code == 0
        np.testing.assert_array_equal(heard, soundfile.read("talk.denoised.wav")[0])
