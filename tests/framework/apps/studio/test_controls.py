"""Each control does what it seems to, once, with the mouse or the keyboard, in Chromium."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

import unbraid
from tests.framework.apps.studio.support import (
    choose_file,
    drag,
    export,
    lane,
    paint,
    saved,
    settle,
    visit,
    write_talk,
)

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("sounds")]

BARKS = [1.5, 3, 4.5, 6.5]


def type_into(page, field, text):
    """Replace a field's text, key by key, and leave the cursor in it."""
    field.click(delay=30)
    page.keyboard.press("Control+a")
    page.keyboard.type(text)


def type_name(page, number, name):
    type_into(page, page.get_by_label(f"Name of source {number}"), name)


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def parameter(page, name):
    field = page.locator(f'[name="{name}"]')
    page.locator("details", has=field).evaluate("details => details.open = true")
    return field


def find_barks(page):
    """Search from a time range around the second bark, and return the proposals."""
    page.keyboard.press("v")
    box = page.locator("#ruler").bounding_box()
    for time, button in (2.95, page.mouse.down), (3.3, page.mouse.up):
        page.mouse.move(box["x"] + box["width"] * time / 8, box["y"] + 5)
        button()
    page.click("#find-similar")
    expect(page.locator("#found")).to_be_visible()
    return page.locator("#proposals li")


def test_the_click_after_typing_a_name_is_not_lost(page):
    visit(page)
    type_name(page, 1, "tone")
    type_name(page, 2, "heater")  # Each of these letters but one is a shortcut.
    page.get_by_label("Paint tone").click(delay=30)
    expect(page.get_by_label("Name of source 2")).to_have_value("heater")
    paint(page)
    settle(page)
    assert [source["name"] for source in saved()["sources"]] == ["tone", "heater"]
    assert [(m["kind"], m["source"]) for (m,) in saved()["gestures"]] == [("stroke", "tone")]


def test_a_stroke_straight_after_typing_a_name_has_that_name(page):
    visit(page)
    type_name(page, 1, "tone")
    paint(page)
    settle(page)
    assert saved()["gestures"][0][0]["source"] == "tone"
    type_name(page, 1, "beep")
    paint(page, [(0.2, 3000), (0.4, 3000)], on="tone", button="right")
    settle(page)
    marks = [(mark["source"], mark["on"]) for (mark,) in saved()["gestures"]]
    assert marks == [("beep", None), ("beep", "beep")]
    type_name(page, 1, "pip")
    page.get_by_label("Mute beep").click()
    settle(page)
    assert list(saved()["mix"]) == ["pip"]


def test_tab_and_ctrl_s_take_a_typed_name(page):
    visit(page)
    type_name(page, 1, "tone")
    press(page, "Tab")
    expect(page.get_by_label("Remove tone")).to_be_focused()
    type_name(page, 2, "rain")
    with page.expect_download():
        press(page, "Control+s")
    assert saved()["sources"][1]["name"] == "rain"


def test_names_that_differ_only_in_case_are_one_source(page):
    visit(page)
    type_name(page, 2, "Sound")
    press(page, "Enter")
    expect(page.get_by_role("alert")).to_contain_text("Another source is called sound")
    expect(page.get_by_label("Name of source 2")).to_have_value("background")
    Path("marks.txt").write_text("0.5\t1\tSOUND\n")
    choose_file(page, page.locator("#import-labels"), "marks.txt")
    expect(lane(page, "sound")).to_be_visible()
    expect(page.locator(".source")).to_have_count(2)


def test_looking_at_the_clean_tab_cleans_nothing(page):
    write_talk("talk.wav", [6])
    visit(page, "talk.wav", "repair")
    drag(page, 5.95, 6.3)
    repaired = soundfile.read(export(page, "mix"))[0]
    for tab in ("clean", "repair"):
        page.click(f"#task-{tab}")
        settle(page)
    np.testing.assert_array_equal(soundfile.read(export(page, "mix"))[0], repaired)
    page.click("#task-clean")
    page.get_by_label("Treat the noise").check()
    assert (soundfile.read(export(page, "mix"))[0] != repaired).mean() > 0.9


def test_looking_at_another_preset_keeps_the_changed_parameters(page):
    visit(page)
    type_into(page, parameter(page, "split.starts"), "2")
    press(page, "Enter")
    page.select_option("#preset", "hpss")
    settle(page)
    page.reload()
    page.select_option("#preset", "paint")
    expect(parameter(page, "split.starts")).to_have_value("2")
    settle(page, "empty")
    assert saved()["settings"] == {"split.starts": 2}
    assert saved()["other_presets"] == {}
    page.click("#reset")
    expect(parameter(page, "split.starts")).to_have_value("3")


def test_a_search_from_a_time_range_proposes_that_sound_too(page):
    write_talk("talk.wav", BARKS)
    visit(page, "talk.wav", "repair")
    proposals = find_barks(page)
    expect(proposals).to_have_count(4)
    expect(proposals.nth(1)).to_contain_text("your selection")
    page.click("#accept-all")
    settle(page)
    assert [mark["start"] for mark in saved()["repairs"][0]] == pytest.approx(BARKS, abs=0.1)


def test_only_a_repair_that_removes_a_sound_hides_its_proposal(page):
    write_talk("talk.wav", BARKS)
    visit(page, "talk.wav", "repair")
    drag(page, 6.45, 6.8)
    page.keyboard.press("r")
    drag(page, 1.45, 1.8, 20, 60)  # Far under the bark.
    page.keyboard.press("t")
    drag(page, 4.6, 4.65)  # A sliver of one.
    times = find_barks(page).locator(".entry").all_inner_texts()
    assert [float(time[2:6]) for time in times] == pytest.approx(BARKS[:3], abs=0.11)


def test_a_repair_that_failed_hides_no_proposal(page):
    write_talk("talk.wav", BARKS)
    visit(page, "talk.wav", "repair")
    drag(page, 0.01, 7.99)
    expect(page.locator("#repairs p")).to_contain_text("no unmarked sound around it")
    expect(find_barks(page)).to_have_count(4)


@pytest.mark.parametrize("button", ["Accept the proposal", "Reject the proposal", "Delete the"])
def test_a_double_click_acts_on_one_row(page, button):
    write_talk("talk.wav", BARKS)
    visit(page, "talk.wav", "repair")
    drag(page, 1.45, 1.8)
    page.click("#find-similar")
    expect(page.locator("#proposals li")).to_have_count(3)
    if button == "Delete the":
        page.click("#accept-all")
        settle(page)  # The repairs' notes move the rows as they arrive.
    buttons = page.get_by_label(button)
    count = buttons.count()
    buttons.nth(1).dblclick(delay=30)
    settle(page)
    expect(buttons).to_have_count(count - 1)


def test_controls_that_do_nothing_are_disabled_with_the_reason(page):
    def expect_reasons(reasons):
        for name, reason in reasons.items():
            field = parameter(page, name)
            expect(field).to_be_enabled(enabled=not reason)
            expect(field.locator("+ small")).to_have_text(reason)

    visit(page)
    paint(page)
    press(page, "e")
    expect(page.get_by_title("This tool marks no source.")).to_be_disabled()
    press(page, "b")
    expect(page.get_by_label("Opacity")).to_be_enabled()
    expect_reasons(
        {
            "split.guide_weight": "This method has no guide.",
            "dictionary.components": "No source has an example.",
            "split.components": "",
        }
    )
    for source, clip in enumerate(["beep", "rain"]):
        choose_file(
            page, page.get_by_role("button", name="File").nth(source), f"sounds/{clip}/0.wav"
        )
        expect(page.locator(".source li")).to_have_count(source + 1)
    expect_reasons({"dictionary.components": "", "split.components": "Every stem has an example."})


def test_an_example_that_is_not_used_says_so_for_as_long_as_that_holds(page):
    write_talk("talk.wav", [])
    visit(page, "talk.wav", "clean")
    drag(page, 2, 6)
    page.click("#noise-selection")
    expect(page.get_by_role("alert")).to_contain_text("it is set aside")
    expect(page.get_by_role("alert")).not_to_contain_text("START:END")
    expect(page.get_by_role("alert")).not_to_contain_text("check_example")
    page.reload()
    expect(page.locator("#noise .unused")).to_contain_text("Not used: it seems to hold the wanted")
    page.get_by_label("Remove this example").click()
    for start, end in (0.1, 0.9), (0.2, 0.24):
        drag(page, start, end)
        page.click("#noise-selection")
    expect(page.locator("#noise small")).to_have_text(["", "Not used: it is too short."])
    expect(page.get_by_role("alert")).not_to_contain_text("@")

    page.click("#task-split")
    choose_file(page, page.get_by_role("button", name="File").first, "sounds/beep/0.wav")
    expect(page.locator(".source li")).to_have_count(1)
    page.select_option("#preset", "hpss")
    expect(page.locator(".source .unused")).to_contain_text("hpss takes no example of sound")
    page.select_option("#preset", "paint")
    expect(page.locator(".source .unused")).to_have_count(0)


def test_a_band_is_exported_as_long_as_the_recording(page):
    visit(page)
    press(page, "f")
    paint(page, [(1, 300), (1, 600)])
    (band,) = unbraid.load_labels(export(page, "labels"))
    assert (band.start, band.end) == (0, 2)


def test_escape_stops_the_loop(page):
    visit(page)
    press(page, "v")
    paint(page)
    press(page, "l", "Space")
    expect(page.locator("#play")).to_have_text("Pause")
    press(page, "Escape")
    expect(page.locator("#play")).to_have_text("Play")
    expect(page.locator("#loop")).to_have_attribute("aria-pressed", "false")


def test_the_keyboard_moves_the_playhead_selects_and_keeps_its_focus(page):
    write_talk("talk.wav", BARKS)
    visit(page, "talk.wav", "repair")
    press(page, "End", "Control+ArrowLeft")
    expect(page.locator("#clock")).to_contain_text("0:07.2 /")
    press(page, "Home", "Control+ArrowRight", "i", "ArrowRight", "ArrowRight", "o", "x")
    settle(page)
    ((mark,),) = saved()["repairs"]
    assert (mark["start"], mark["end"]) == pytest.approx((0.8, 0.96))
    press(page, "Control+z", "Home", *["Control+ArrowRight"] * 2, *["ArrowLeft"] * 2)
    press(page, "Control+Shift+ArrowRight", *["Shift+ArrowLeft"] * 5)
    page.locator("#find-similar").press("Enter")
    expect(page.get_by_label("Listen at 0:01.4")).to_be_focused()
    press(page, "Tab", "Enter")
    expect(page.locator("#repairs li")).to_contain_text("0.40 s")
    expect(page.get_by_label("Accept the proposal").first).to_be_focused()
    press(page, "Tab", "Enter")
    expect(page.get_by_label("Reject the proposal").first).to_be_focused()
    press(page, "Enter", "Enter")
    expect(page.locator("#find-note")).to_be_focused()
