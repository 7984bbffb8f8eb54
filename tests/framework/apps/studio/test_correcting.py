"""Correcting a preset's stems in the studio."""

import json
import time

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

import unbraid
from tests.framework.apps.studio.support import exported_stems, saved, settle, trace, visit
from tests.framework.apps.studio.test_opening import change, opened, session  # noqa: F401
from tests.framework.run.network import STEMS, band, install_network, note
from tests.support import RATE, snr, write_clip
from unbraid._apps.project.document import parse_project
from unbraid._apps.project.request import separation_request
from unbraid._apps.studio.exports import export

KEYS = {"source": "keys", "start": 0.95, "end": 1.45, "low": 880, "high": 1120}


@pytest.fixture
def network(install):
    write_clip("song.wav", band(8) + note(8, [1]))
    module = install_network(install)
    yield module
    module.may_go_on.set()


@pytest.mark.parametrize("preset", ["band", "guided"])
def test_no_stroke_runs_the_network_again_even_before_it_has_finished(session, network, preset):  # noqa: F811
    marks = [KEYS, KEYS | {"start": 3, "end": 4}]
    labels = [unbraid.Box(**mark) for mark in marks]
    wanted = unbraid.separate("song.wav", preset=preset, labels=labels)["keys"]
    once = [*network.samples]
    network.samples.clear()
    network.may_go_on.clear()
    change(current := opened(session, "song.wav"), preset=preset)
    while not network.samples:
        time.sleep(0.01)
    change(current, gestures=[marks[:1]])
    network.may_go_on.set()
    current.solver.exact()
    change(current, gestures=[marks[:1], marks[1:]])
    np.testing.assert_array_equal(current.solver.exact().stems["keys"].read(0, 8 * RATE), wanted)
    assert network.samples == once


@pytest.mark.usefixtures("network")
def test_a_saved_project_is_corrected_as_in_the_studio(session, cli, tmp_path):  # noqa: F811
    current = opened(session, "song.wav")
    change(current, preset="band", gestures=[[KEYS], [KEYS | {"source": "dog"}]])
    keys = current.solver.exact().stems["keys"].read(0, 8 * RATE)
    assert "uses only marks of 'bass', 'vocals'" in " ".join(current.status()["notes"])
    assert cli("separate", str(export(current, "project", tmp_path))).code == 0
    np.testing.assert_allclose(soundfile.read("separated/song/keys.wav")[0], keys[0], atol=1e-4)


@pytest.mark.parametrize(("format", "count"), [(1, 0), (2, 0), (3, 1)])
def test_an_old_project_goes_on_ignoring_the_marks_that_it_ignored(format, count, tmp_path):
    fields = {"format": format, "audio": f"{'0' * 16}-a.wav", "preset": "hpss"}
    project = parse_project(json.dumps(fields | {"gestures": [[{"source": "harmonic"}]]}), "It")
    request = separation_request(project, tmp_path)
    assert (len(request.marks), len(request.notes)) == (count, 1 - count)
    assert separation_request(project.model_copy(update={"preset": "paint"}), tmp_path).marks


@pytest.mark.slow
@pytest.mark.usefixtures("network")
def test_a_box_on_a_stem_moves_its_sound(page):
    visit(page, "song.wav")
    page.select_option("#preset", "band")
    page.get_by_label("Paint keys").click()
    settle(page)
    expect(page.locator("#how-to-correct")).to_be_visible()
    expect(page.locator("#corrects")).to_be_hidden()
    before = exported_stems(page)
    assert sorted(before) == sorted(STEMS)
    page.keyboard.press("r")
    trace(page, [(0.9, 850), (1.5, 1200)], seconds=8, rate=RATE, on="vocals")
    expect(page.locator("#undo")).to_be_enabled()
    assert snr(note(8, [1])[0], exported_stems(page)["keys"] - before["keys"]) > 15
    page.select_option("#preset", "guided")
    page.get_by_label("Marks correct its finished stems").check()
    expect(page.locator("#how-to-correct")).to_be_visible()
    assert (saved()["preset"], page.input_value("#preset")) == ("guided+correct", "guided")
