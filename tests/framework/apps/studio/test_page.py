"""Splitting into stems in Chromium, and what all the tasks share."""

import re
import tomllib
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
    export,
    exported_stems,
    lane,
    paint,
    running,
    saved,
    settle,
    trace,
    visit,
)
from tests.support import RATE, beeps, hiss, recording, snippets, snr, write_clip
from unbraid._apps.project.archive import write_project
from unbraid._apps.project.document import Project

pytestmark = pytest.mark.usefixtures("sounds")


def rename(page, number, name):
    page.get_by_label(f"Name of source {number}").fill(name)
    page.keyboard.press("Enter")


def test_painting_a_real_mixture_raises_sdr_and_the_command_line_gets_the_same_stems(page, cli):
    speech, noise = recording("speech/slt.flac", 0, 6), recording("noise/crickets.flac", 20, 6)
    speech[:, :RATE] = 0
    write_clip("real.wav", speech + noise)
    visit(page, None)
    choose_file(page, page.locator("#start-split"), "real.wav")
    rename(page, 1, "speech")
    rename(page, 2, "noise")
    page.keyboard.press("2")
    page.keyboard.press("t")
    trace(page, [(0.05, 1000), (0.95, 1000)], seconds=6, rate=RATE)
    page.keyboard.press("f")
    trace(page, [(3, 2000), (3, 7800)], seconds=6, rate=RATE)
    settle(page)
    page.keyboard.press("1")
    page.keyboard.press("r")
    trace(page, [(1.2, 150), (4, 1200)], seconds=6, rate=RATE)
    stems = exported_stems(page)
    scores = unbraid.evaluate(
        stems,
        {"speech": speech, "noise": noise},
        mixture="real.wav",
        sample_rate=RATE,
        evaluators=["bss-eval"],
    )
    assert scores.stems["speech"]["nsdr"] > 5
    assert cli(f"separate {export(page, 'project')}").code == 0
    for name, stem in stems.items():
        np.testing.assert_array_equal(soundfile.read(f"separated/real/{name}.wav")[0], stem)


@pytest.mark.slow
def test_each_tool_makes_its_mark_and_undo_and_redo_step_through_them(page):
    visit(page)
    for key in "brtfhe":
        page.keyboard.press(key)
        paint(page, [(0.5, 400), (1, 800)])
    settle(page)
    page.keyboard.press("b")
    paint(page, on="rest", button="right")
    settle(page)
    brush, box, span, band, harmonics, eraser, correction = saved()["gestures"]
    assert brush[0]["points"][0] == pytest.approx([0.5, 400], rel=0.03)
    assert [box[0][key] for key in ("end", "high")] == pytest.approx([1, 800], rel=0.03)
    assert ("low" in span[0], "start" in band[0], eraser[0]["erases"]) == (False, False, True)
    assert harmonics[2]["points"][0][1] == pytest.approx(1200, rel=0.03)
    assert (correction[0]["on"], correction[0]["present"]) == ("rest", False)
    for keys, count in (["Control+z"] * 3, 4), (["Control+Shift+z"], 5):
        for key in keys:
            page.keyboard.press(key)
        settle(page)
        assert len(saved()["gestures"]) == count
    for _ in range(5):
        page.click("#undo")
    settle(page, "empty")
    expect(page.locator(".lane")).to_have_count(1)


@pytest.mark.slow
def test_a_mark_is_selected_moved_resized_and_deleted(page):
    visit(page)
    page.keyboard.press("r")
    paint(page, [(0.5, 400), (1, 800)])
    page.keyboard.press("b")
    paint(page, [(0.2, 3000), (0.4, 3000)])
    page.keyboard.press("v")
    paint(page, [(0.75, 600), (1.25, 600)])
    paint(page, [(1.5, 600), (1.7, 600)])
    paint(page, [(0.3, 3000), (0.4, 2000)])
    settle(page)
    (box,), (stroke,) = saved()["gestures"]
    edges = [box[key] for key in ("start", "end", "low", "high")]
    assert edges == pytest.approx([1, 1.7, 400, 800], rel=0.03)
    assert stroke["points"][0] == pytest.approx([0.3, 2000], rel=0.03)
    page.keyboard.press("Delete")
    settle(page)
    assert saved()["gestures"] == [[box]]


@pytest.mark.slow
def test_imported_labels_bring_their_sources(page):
    Path("marks.txt").write_text("0.5\t1\ta tone with a very long name indeed\n0\t0.4\train\n")
    visit(page)
    choose_file(page, page.locator("#import-labels"), "marks.txt")
    label = lane(page, "a tone with a very long name indeed").locator("b")
    assert label.evaluate("b => b.scrollWidth <= b.clientWidth")
    expect(page.get_by_label("Name of source 4")).to_have_value("rain")
    page.click("#undo")
    expect(page.locator(".source")).to_have_count(2)


@pytest.mark.slow
def test_shortcuts_work_while_the_preset_menu_has_the_focus(page):
    visit(page)
    page.focus("#preset")
    for key in "hp":
        page.keyboard.press(key)
    expect(page.locator("#tool-help")).to_contain_text("Trace the lowest line")
    expect(page.locator("#preset")).to_have_value("paint")


@pytest.mark.slow
def test_a_drag_goes_on_while_stems_arrive(page):
    visit(page)
    paint(page)
    page.keyboard.press("v")
    box = lane(page).locator(".front").bounding_box()
    page.mouse.move(box["x"] + 0.1 * box["width"], box["y"] + 50)
    page.mouse.down()
    settle(page)
    page.mouse.move(box["x"] + 0.6 * box["width"], box["y"] + 50)
    page.mouse.up()
    page.get_by_role("button", name="Selection").last.click()
    expect(page.locator("#sources")).to_contain_text("0:00.2 to 0:01.2")


@pytest.mark.slow
def test_no_stroke_is_lost_to_a_reload_or_a_restart_or_while_the_server_is_down(page):
    with running("yard.wav") as url:
        page.goto(url)
        page.click("#start-split")
        settle(page, "empty")
        paint(page)
        page.reload()
        settle(page)
        assert len(saved()["gestures"]) == 1
    paint(page, [(1.55, 440), (1.95, 440)])
    expect(page.get_by_role("alert")).to_contain_text("The studio has stopped")
    visit(page, None, port=int(re.search(r":(\d+)/", url)[1]))
    settle(page)
    assert len(saved()["gestures"]) == 2
    page.click("#undo")
    settle(page)
    assert len(saved()["gestures"]) == 1
    page.faults[:] = [fault for fault in page.faults if "Failed to load resource" not in fault]


@pytest.mark.slow
def test_keywords_are_searched_heard_and_ticked(page):
    visit(page, libraries=["sounds"])
    page.get_by_role("button", name="Keyword").first.click()
    page.fill("#words", "beeeps")
    page.keyboard.press("Enter")
    expect(page.locator("#finder-note")).to_contain_text("did you mean 'beep'")
    page.fill("#words", "beeping")
    page.keyboard.press("Enter")
    page.get_by_label("Listen to beep/0.wav").click()
    expect(page.get_by_label("Listen to beep/0.wav")).to_have_text("Stop")
    page.get_by_role("checkbox", name="beep/2.wav").uncheck()
    page.click("#finder-use")
    expect(page.locator("#preset")).to_have_value("keywords")
    settle(page)
    assert [e["id"] for e in saved()["sources"][0]["examples"]] == ["beep/0.wav", "beep/1.wav"]
    assert snr(beeps()[0], exported_stems(page)["sound"]) > 10


@pytest.mark.slow
def test_a_second_sources_example_chooses_the_preset_that_trains(page):
    visit(page)
    while page.locator("#sources > li").count() < 2:
        page.click("#add-source")
    for source, (name, sound) in enumerate({"tone": beeps(), "hiss": hiss(seed=1)}.items()):
        expect(page.locator("#preset")).to_have_value("paint")
        write_clip(f"{name}-example.wav", sound)
        with page.expect_file_chooser() as chooser:
            page.locator("#sources > li").nth(source).get_by_role("button", name="File").click()
        chooser.value.set_files(f"{name}-example.wav")
        expect(page.locator("#sources")).to_contain_text(f"{name}-example")
    expect(page.locator("#preset")).to_have_value("split")
    expect(page.locator("body")).to_contain_text("Training")


@pytest.mark.slow
def test_found_clips_choose_a_preset_by_its_model_and_leave_one_that_has_marks(page):
    (folder := Path("config/presets")).mkdir(parents=True)
    (folder / "keywords.toml").write_text("[analyzers.stft]\n[separators.hpss]\n")
    (folder / "mine.toml").write_text('[steps.clips]\nuse = "keywords@2"\n')

    def add_clips():
        page.get_by_role("button", name="Keyword").first.click()
        page.fill("#words", "beep")
        page.keyboard.press("Enter")
        page.click("#finder-use")

    visit(page, libraries=["sounds"])
    add_clips()
    expect(page.locator("#preset")).to_have_value("mine")
    page.select_option("#preset", "paint")
    settle(page)
    paint(page)
    add_clips()
    expect(page.get_by_role("alert")).to_contain_text("The method stays on paint")
    expect(page.locator("#preset")).to_have_value("paint")


@pytest.mark.slow
def test_a_bad_file_or_a_failed_run_gives_a_message_and_the_work_stays(page):
    Path("<b>bad.wav").write_text("not audio")
    visit(page)
    rename(page, 1, "<img src=x>../a")
    paint(page)
    choose_file(page, page.locator("#open"), "<b>bad.wav")
    expect(page.get_by_role("alert")).to_contain_text("<b>bad.wav")
    settle(page)
    page.get_by_text("stft").click()
    page.locator('[name="stft.delay_ms"]').fill("2")
    page.keyboard.press("Enter")
    expect(page.locator("#hint")).to_contain_text("at most 32 times")
    page.locator('[name="stft.window"]').select_option("hamming")
    page.locator('[name="stft.delay_ms"]').fill("")
    write_clip("mute.wav", np.zeros((1, RATE)))
    choose_file(page, page.get_by_role("button", name="File").last, "mute.wav")
    settle(page, "failed")
    expect(page.locator("#hint")).to_contain_text(re.compile(r"^mute.wav is silent"))
    expect(lane(page, "<img src=x>../a")).to_have_class(re.compile("stale"))
    page.get_by_label("Remove this example").click()
    settle(page)
    assert set(exported_stems(page)) == {"%3Cimg src=x%3E..%2Fa", "rest"}


@pytest.mark.slow
def test_a_span_as_an_example_a_mix_and_the_other_exports(page):
    visit(page)
    page.select_option("#preset", "plca-live")
    choose_file(page, page.get_by_role("button", name="File").first, "sounds/beep/0.wav")
    page.keyboard.press("v")
    paint(page, [(1.02, 1000), (1.48, 1000)])
    page.get_by_role("button", name="Selection").last.click()
    settle(page)
    page.get_by_label("Mute background").click()
    page.get_by_label("Gain of sound").fill("-6")
    mix = soundfile.read(export(page, "mix"))[0]
    np.testing.assert_allclose(mix, 10 ** (-6 / 20) * exported_stems(page)["sound"], atol=1e-4)
    assert snr(beeps()[0], 2 * mix) > 10
    with zipfile.ZipFile(export(page, "vst3")) as archive:
        manifest = archive.read("yard.vst3/Contents/Resources/manifest.txt")
    assert b"gain -6000000 sound gain" in manifest
    page.keyboard.press("r")
    paint(page, [(0.5, 300), (1, 600)])
    settle(page)
    assert not np.allclose(soundfile.read(export(page, "mix"))[0], mix, atol=1e-3)
    assert unbraid.load_labels(export(page, "labels"))[0].low == pytest.approx(300, rel=0.03)


@pytest.mark.slow
def test_the_preset_menu_is_grouped_and_has_a_place_for_a_projects_own_preset(page):
    Path("config/presets").mkdir(parents=True)
    Path("config/presets/voice.toml").write_text('description = "Mine."')
    Path("config/presets/broken.toml").write_text("[")
    recipe, audio = "[analyzers.stft]\n[separators.hpss]\n", f"{'0' * 16}-yard.wav"
    Path("yard.wav").rename(audio)
    write_project(Project(audio=audio, preset="theirs", recipe=recipe), Path(), Path("x.unbraid"))
    visit(page, "x.unbraid")
    expect(page.locator("#preset")).to_have_value("theirs")
    for title, names in {
        "From this project": ["theirs"],
        "Clean a recording": [
            "restore",
            "denoise",
            "podcast",
            "podcast-voice",
            "repair",
            "dehum",
            "declick",
            "declip",
            "fill-gaps",
            "dereverb",
            "debleed",
            "level",
        ],
        "Your presets": ["voice"],
    }.items():
        expect(page.locator(f'optgroup[label="{title}"] option')).to_have_text(names)
    expect(page.locator("optgroup").last).to_have_attribute("label", "As published in the papers")
    expect(page.get_by_role("alert")).to_be_empty()


@pytest.mark.slow
def test_advice_reaches_the_page_and_names_controls_that_it_has(page):
    visit(page)
    page.select_option("#preset", "plca-live")
    choose_file(page, page.get_by_role("button", name="File").first, "sounds/beep/0.wav")
    advice = "give another source an example with its Selection, File or Keyword button"
    expect(page.locator("#hint")).to_contain_text(advice)
    expect(page.locator(".source").last.locator(".adders button")).to_have_text(
        ["Selection", "File", "Keyword"]
    )
    page.click("#export")
    page.click("[data-export=stems]")
    expect(page.get_by_role("alert")).to_contain_text(advice)
    message, error = (page.locator(id).bounding_box() for id in ("#messages", "#hint"))
    assert message["x"] + message["width"] <= error["x"]
    page.get_by_role("button", name="Keyword").last.click()
    page.keyboard.press("Enter")
    expect(page.locator("#finder-note")).to_contain_text("start the studio again with --library")
    page.keyboard.press("Escape")
    choose_file(page, page.get_by_role("button", name="File").last, "sounds/rain/0.wav")
    settle(page)


@pytest.mark.slow
def test_a_plugins_parameters_get_controls_with_no_work(page, install):
    site = install("mine", snippets("plugins.md", "python")[0])
    (site / "crossover.toml").write_text("[analyzers.stft]\n[separators.crossover]\n")
    visit(page)
    page.select_option("#preset", "crossover")
    page.locator("summary", has_text="crossover").click()
    page.get_by_label("hertz").fill("300")
    page.keyboard.press("Enter")
    assert snr(beeps()[0], exported_stems(page)["high"]) > 5
    assert (
        tomllib.loads(export(page, "preset").read_text())["separators"]["crossover"]["hertz"] == 300
    )


@pytest.mark.slow
def test_what_is_played_is_the_recording_with_no_gap_between_before_and_after(page):
    page.add_init_script(TAP)
    write_clip("steady.wav", audio := hiss(2))
    visit(page, "steady.wav")
    paint(page)
    settle(page)
    page.keyboard.press("Space")
    for samples in (4000, 12_000):
        page.wait_for_function(f"() => window.played > {samples}")
        page.keyboard.press("a")
    expect(page.locator("#play")).to_have_text("Play")
    heard = np.array(page.evaluate("window.heard"))
    # The stems add up to the mixture, so the switch should not be heard at all.
    start = np.flatnonzero(heard)[0]
    assert snr(audio[0, :6000], heard[start : start + 6000]) > 40


@pytest.mark.slow
def test_a_first_visit_offers_the_demo_and_later_ones_the_earlier_work(page):
    visit(page, None)
    expect(page.locator("#task-cards button")).to_have_count(3)
    page.click("#demo")
    expect(page.get_by_label("Name of source 2")).to_have_value("birds")
    page.keyboard.press("?")
    expect(page.locator("#shortcuts")).to_contain_text("Harmonic brush")
    page.keyboard.press("Escape")
    page.click("#close")
    expect(page.locator("#recent")).to_contain_text("demo.flac")
