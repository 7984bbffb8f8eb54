"""A new plugin runs before `denoise` wherever a preset does, and what it removes can be heard."""

import csv
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import unbraid
from tests.framework.chains.sounds import BARK, ROOM, TAKE, denoise, separate
from tests.framework.vst3.support import LEARN, Host, host_program
from tests.support import RATE, beeps, hiss, in_blocks, require, snr, write_clip
from unbraid import Effect
from unbraid._apps.project.archive import write_project
from unbraid._apps.project.document import Project
from unbraid._graph.build import load_graph
from unbraid._vst3.loading import load_bundle

LIVE = ["gate", "denoise-live"]
STEREO = (beeps(2) + hiss(2, channels=2) / 10) * np.float32([[1], [0.5]])


def read(path):
    return soundfile.read(path, dtype="float32", always_2d=True)[0].T


@pytest.fixture(autouse=True)
def _files(monkeypatch):
    soundfile.write("take.wav", TAKE.T, RATE, "FLOAT")
    paths = [str(Path("site").absolute()), os.environ.get("PYTHONPATH")]
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(filter(None, paths)))


def test_in_a_file(cli):
    assert cli("separate take.wav -p gate+denoise").code == 0
    assert {path.stem for path in Path("separated/take").iterdir()} == {"noise", "pauses", "speech"}
    np.testing.assert_allclose(
        read("separated/take/pauses.wav"), separate("gate")["pauses"], atol=1e-6
    )


def test_in_a_batch_which_redoes_a_file_if_a_step_changes():
    def batch(**options):
        return unbraid.batch(
            "take.wav", preset="dehum+gate+denoise", output="out", jobs=1, **options
        )

    assert (batch().done, batch().unchanged) == (1, 1)
    stems = separate("dehum+gate+denoise")
    for name, stem in stems.items():
        np.testing.assert_allclose(read(f"out/take/{name}.wav"), stem, atol=1e-6)
    with Path("out/summary.csv").open(encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    assert all(note in row["notes"] for note in stems.notes)
    share = 1 - np.sum(stems["speech"] ** 2) / np.sum(TAKE**2)
    assert float(row["removed_percent"]) == pytest.approx(100 * share, abs=0.02)
    with Path("config/presets/dehum.toml").open("a") as file:
        file.write("\nhertz = 60")
    assert batch().done == 1
    assert batch(reduce=0).done == 1
    np.testing.assert_allclose(read("out/take/speech.wav"), TAKE, atol=1e-5)


def test_in_a_comparison(cli):
    references = {"references/speech": beeps(4), "references/noise": TAKE - beeps(4)}
    for name, audio in {"mixture": TAKE, **references}.items():
        write_clip(f"case/{name}.wav", audio)
    result = cli("compare case -p dehum+denoise+dehum -p dehum+denoise -o ranks --save best.toml")
    assert result.code == 0
    assert "fault" not in Path("ranks/ranking.json").read_text()
    assert [step.name for step in load_graph("best.toml").steps][:2] == ["dehum", "denoise"]


@settings(max_examples=6, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    sizes=st.lists(st.integers(40, 5000), min_size=1, max_size=3),
    chain=st.sampled_from([LIVE, [*LIVE, "hpss"], ["podcast-live", "gate"], [LIVE, LIVE]]),
)
def test_live_the_latency_is_exact_and_the_blocks_do_not_matter(sizes, chain):
    effect = Effect(chain)
    assert effect.latency(RATE) == sum(Effect(step).latency(RATE) for step in chain)
    np.testing.assert_allclose(in_blocks(effect, STEREO, sizes), effect(STEREO, RATE), atol=1e-5)


def test_live_each_removed_sound_is_heard_alone_or_all_together(cli):
    stems, effect = separate(LIVE, STEREO), Effect(LIVE, stem="pauses")
    assert stems["pauses"].std() > 1e-3
    np.testing.assert_allclose(in_blocks(effect, STEREO, [333]), stems["pauses"], atol=1e-5)
    effect.hear_removed = True
    np.testing.assert_allclose(
        in_blocks(effect, STEREO, [333]), STEREO - stems["speech"], atol=1e-5
    )
    assert cli("stream take.wav -p gate+denoise-live --stem pauses -o out.wav").code == 0
    np.testing.assert_allclose(read("out.wav"), separate("gate")["pauses"], atol=1e-5)


@pytest.mark.parametrize("chain", [LIVE, ["dehum", "denoise"]])
def test_an_effects_controls_act_on_every_step(chain):
    effects = [Effect(chain), *map(Effect, chain)]
    for effect in effects:
        effect.strength, effect.link = 90, "none"
    whole, first, second = effects
    expected = second(first(STEREO, RATE), RATE)
    changed, plain = (snr(expected, effect(STEREO, RATE)) for effect in (whole, Effect(chain)))
    assert changed > max(50, plain + 15)
    assert whole.linked == "none"


def test_a_chain_that_cannot_stream_names_the_step():
    with pytest.raises(unbraid.UnbraidError, match=r"'denoise' cannot stream.*try 'denoise-live'"):
        Effect("gate+denoise").prepare(RATE, 1)


@pytest.mark.slow
def test_in_an_exported_plugin(cli):
    require(shutil.which("cc"), "a C compiler")
    write_clip("room.wav", ROOM)
    assert cli("export -p gate+denoise-live --example noise=room.wav -o Clean.vst3").code == 0
    effect = Effect(LIVE, examples={"noise": "room.wav"})
    shutil.rmtree("config")
    plugin = load_bundle(Path("Clean.vst3"))
    np.testing.assert_allclose(plugin(STEREO, RATE), effect(STEREO, RATE), atol=1e-4)
    plugin.speech_gain_db, plugin.pauses_gain_db = -80, 0
    assert snr(separate("gate", STEREO)["pauses"], plugin(STEREO, RATE)) > 25


@pytest.mark.slow
def test_a_host_saves_what_each_step_has_learned():
    require(shutil.which("cc"), "a C compiler")
    Effect(["denoise-live", "denoise-live"]).export("Two.vst3", slack_ms=0)
    outputs = []
    for has_learned in (False, True):
        host = Host([host_program(Path.cwd())], "Two.vst3")
        host.start()
        before = host.render(STEREO)
        if has_learned:
            host.ask("load")
        else:
            host.ask("set", LEARN, 1)
            host.run(hiss(3, channels=2, seed=1) / 10)
            host.ask("save")
        host.start()
        outputs.append(host.render(STEREO))
        host.process.communicate()
    np.testing.assert_array_equal(*outputs)
    assert np.abs(before - outputs[0]).max() > 1e-3


def run_project(cli, **fields):
    audio = shutil.copy("take.wav", f"{'0' * 16}-take.wav")
    write_project(Project(audio=audio, **fields), Path(), Path("x.unbraid"))
    result = cli("separate x.unbraid")
    assert result.code == 0, result.err
    return {path.stem: read(path) for path in Path("separated/x").iterdir()}


def test_in_a_project_that_splits(cli):
    stems = run_project(cli, task="split", preset="dehum+hpss")
    for name, stem in separate("dehum+hpss").items():
        np.testing.assert_allclose(stems[name], stem, atol=1e-6)


def test_in_a_project_that_cleans(cli):
    cleaning = {"recipe": load_graph("dehum+denoise").as_toml(""), "reduce_db": 12}
    stems = run_project(cli, task="clean", cleaning=cleaning)
    np.testing.assert_allclose(
        stems["cleaned"], denoise("dehum+denoise", reduce=12)["speech"], atol=1e-6
    )


def test_a_projects_cleaning_and_repairs_are_the_chain_of_those_presets(cli):
    soundfile.write("take.wav", (TAKE + BARK).T, RATE, "FLOAT")
    mark = {"source": "bark", "start": 1.85, "end": 2.15}
    stems = run_project(cli, task="repair", cleaning={"reduce_db": 12}, repairs=[[mark]])
    options = {"preset": "denoise+repair", "settings": {"denoise.reduce": 12}}
    expected = unbraid.repair("take.wav", labels=[unbraid.Box(**mark)], **options)
    np.testing.assert_allclose(stems["cleaned"], expected["rest"], atol=1e-6)


def test_live_a_change_of_link_reaches_every_step():
    effect = Effect(["denoise-live", "denoise-live"], link="all")
    effect(STEREO[:, :3000], RATE, reset=False)
    effect.link = "none"
    effect(STEREO[:, 3000:6000], RATE, reset=False)
    assert effect.linked == "none"
