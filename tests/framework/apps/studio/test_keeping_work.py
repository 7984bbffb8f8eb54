"""No work is lost to another tab, a restart, a reload or an autosave, in Chromium."""

import json
import shutil
import time
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.framework.apps.studio.support import (
    choose_file,
    drag,
    export,
    running,
    saved,
    settle,
    visit,
    write_talk,
)

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _talk(page):
    write_talk("talk.wav", [2, 4, 6])
    yield
    page.faults[:] = [fault for fault in page.faults if "Failed to load resource" not in str(fault)]


def type_amount(page, decibels):
    page.get_by_label("Amount").focus()
    for key in ["Home", *["ArrowRight"] * decibels]:
        page.keyboard.press(key)


def stop(page):
    """Stop the server, and wait until the page has noticed."""
    page.servers.close()
    expect(page.locator("#status")).to_contain_text("Not saved")


def restart(page):
    """Start the server again on the page's port, and return a new tab that shows it."""
    tab = page.context.new_page()
    tab.goto(page.servers.enter_context(running(port=urlsplit(page.url).port)))
    settle(tab)
    return tab


def reopen(page, file):
    with page.expect_navigation():
        choose_file(page, page.locator("#open"), file)
    settle(page)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def test_an_old_tab_does_not_overwrite_newer_work(page):
    visit(page, "talk.wav", "clean")
    settle(page)
    stop(page)
    type_amount(page, 20)
    page.wait_for_event("requestfailed")
    tab = restart(page)
    expect(tab.locator("#amount-text")).to_have_text("20 dB")
    drag(tab, 0.1, 0.9)
    tab.click("#noise-selection")
    type_amount(tab, 6)
    settle(tab)
    tab.route("**/api/start*", lambda _: None)
    tab.reload()
    for _ in range(2):  # While the new tab is loading, the old one tries again.
        page.wait_for_event("response")
    tab.unroute_all()
    settle(tab)
    expect(tab.locator("#amount-text")).to_have_text("6 dB")
    expect(tab.locator("#noise li")).to_have_count(1)
    expect(tab.get_by_role("alert")).to_be_empty()
    assert saved()["cleaning"]["reduce_db"] == 6


@pytest.mark.parametrize(("answer", "amount"), [("Use that version", 3), ("Discard it", 6)])
def test_a_change_to_an_older_version_is_offered_until_it_is_answered(page, answer, amount):
    visit(page, "talk.wav", "clean")
    settle(page)
    stop(page)
    tab = restart(page)
    type_amount(tab, 6)
    settle(tab)
    type_amount(page, 3)
    page.close(run_before_unload=True)
    tab.wait_for_function("() => localStorage.length")
    for _ in range(2):
        tab.reload()
        settle(tab)
        expect(tab.locator("#amount-text")).to_have_text("6 dB")
        expect(tab.get_by_role("alert")).to_contain_text("They differ in the cleaning.")
    press(tab, answer)
    settle(tab)
    assert saved()["cleaning"]["reduce_db"] == amount
    expect(tab.locator("#undo")).to_be_enabled(enabled=amount == 3)
    tab.reload()
    settle(tab)
    expect(tab.get_by_role("alert")).to_be_empty()


def test_changes_that_an_earlier_release_kept_are_only_offered(page):
    visit(page, "talk.wav", "repair")
    settle(page)
    bases = [json.dumps([0, None, ["sound", "background"], "paint"], separators=(",", ":"))]
    unsent = {"bases": bases, "project": saved() | {"repair_strength": 4}}
    key = f"unbraid {saved()['audio'][:16]}"
    page.evaluate("([key, text]) => localStorage.setItem(key, text)", [key, json.dumps(unsent)])
    tab = page.context.new_page()
    tab.goto(page.url)
    settle(tab)
    expect(tab.locator("#strength-text")).to_have_text("Normal")
    press(tab, "Use that version")
    expect(tab.locator("#strength-text")).to_have_text("+4")


@pytest.mark.parametrize("servers", [1, 2])
def test_the_later_of_two_open_tabs_is_offered_its_change(page, servers):
    visit(page, "talk.wav", "repair")
    settle(page)
    tab = page.context.new_page()
    tab.goto(page.url if servers == 1 else page.servers.enter_context(running()))
    settle(tab)
    with tab.expect_request("**/api/status*"):  # As in a background tab, the next poll is late.
        tab.route("**/api/status*", lambda _: None)
    drag(page, 1.95, 2.3)
    tab.get_by_label("Strength").press("End")
    with tab.expect_navigation():
        tab.unroute_all()  # That sends the poll.
    expect(tab.locator("#repairs li")).to_have_count(1)
    expect(tab.get_by_role("alert")).to_contain_text("They differ in the repairs.")
    assert (len(saved()["repairs"]), saved()["repair_strength"]) == (1, 0)


def test_a_saved_project_reopens_as_saved_and_its_autosave_is_offered(page):
    visit(page, "talk.wav", "repair")
    for start in (1.95, 3.95):
        drag(page, start, start + 0.35)
    file, repairs = export(page, "project"), page.locator("#repairs li")
    reopen(page, file)
    expect(page.get_by_role("alert")).to_be_empty()
    for _ in range(2):
        page.get_by_label("Delete the repair").first.click()
    reopen(page, file)
    expect(repairs).to_have_count(2)
    with page.expect_navigation():
        press(page, "Open the autosave")
    settle(page)
    expect(repairs).to_have_count(0)

    page.servers.close()
    page.goto(page.servers.enter_context(running(file)))  # As `unbraid studio talk.unbraid` does.
    expect(repairs).to_have_count(2)
    press(page, "Keep this one")
    page.click("#close")
    rows = page.locator("#recent li")
    expect(rows).to_contain_text(["talk.unbraid", "talk.unbraid", "talk.wav"])
    expect(rows.locator("time")).to_contain_text([time.strftime("%Y")] * 3)


def test_a_renamed_copy_has_the_earlier_work_under_its_new_name(page):
    visit(page, "talk.wav", "clean")
    drag(page, 0.1, 0.9)
    page.click("#noise-selection")
    before = export(page, "mix").read_bytes()
    reopen(page, shutil.copy("talk.wav", "final.wav"))
    expect(page.locator("#title")).to_contain_text("final.wav")
    expect(page.get_by_role("alert")).to_contain_text("Your earlier work on talk.wav was restored")
    assert export(page, "mix") == Path("final.cleaned.wav")
    assert Path("final.cleaned.wav").read_bytes() == before
    page.get_by_label("Remove this example").click()
    reopen(page, "talk.wav")
    expect(page.locator("#title")).to_contain_text("talk.wav")
    expect(page.locator("#noise li")).to_have_count(1)


def test_undo_after_a_reload_deletes_nothing(page):
    visit(page, "talk.wav", "repair")
    for start in (1.95, 2.1, 3.95):
        drag(page, start, start + 0.35)
    page.reload()
    settle(page)
    page.keyboard.press("Control+z")
    expect(page.locator("#repairs li")).to_have_count(3)
    expect(page.locator("#undo")).to_be_disabled()


@pytest.mark.parametrize("has_unsent_change", [False, True])
def test_with_the_server_down_each_action_says_that_it_was_not_done(page, has_unsent_change):
    visit(page, "talk.wav", "clean")
    settle(page)
    stop(page)
    if has_unsent_change:
        type_amount(page, 1)
    page.click("#export")
    for button, outcome in {
        "#export-wav": "Nothing was exported",
        "#save": "The project was not saved",
        "#close": "The project was not closed",
    }.items():
        page.click(button)
        expect(page.get_by_role("alert")).to_contain_text(f"{outcome}. The studio has stopped.")
