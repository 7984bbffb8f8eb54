"""A project's cleaning steps: how they are offered, run, cached, saved and exported."""

import json
import time
import zipfile
from pathlib import Path

import numpy as np
import pytest
import soundfile

import unbraid
from tests.framework.apps.studio.support import write_worn_talk
from tests.framework.apps.studio.test_restoration import AUDIO, counted, request, restorer_of, span
from tests.support import RATE, snr, write_clip
from unbraid._apps.project import cleaning
from unbraid._apps.project.archive import read_project
from unbraid._apps.project.document import Project, parse_project
from unbraid._apps.studio.controls import describe_step
from unbraid._apps.studio.exports import export
from unbraid._apps.studio.inspecting import offer_for
from unbraid._apps.studio.session import Session
from unbraid._base.errors import collecting_warnings
from unbraid._base.types import no_progress
from unbraid._run.inspection.findings import Findings
from unbraid._vst3.contents import read_contents
from unbraid.plugin import Finding

FORMATS = Path(__file__).parents[3] / "formats"


def step(name, **fields):
    return {"name": name, "preset": name, **fields}


def whole(signal):
    return signal.read(0, signal.length)


def finding(kind, preset, **fields):
    fields = {"value": 1, "unit": "", "text": kind, "severity": 0.5} | fields
    return Finding(kind=kind, preset=preset, **fields)


def change(current, **fields):
    project = Project.model_validate(current.project.model_dump() | fields)
    assert current.update(project, current.status()["revision"])


def exported(current, kind):
    (folder := Path(f"out-{kind}")).mkdir()
    return export(current, kind, folder)


@pytest.fixture
def current():
    write_worn_talk()
    (session := Session()).open_file(Path("worn.wav"), "worn.wav")
    yield session.current()
    session.open("")


def test_an_inspection_offers_steps_in_running_order_and_changes_nothing(current):
    change(current, task="clean", inspection={"pending": "treat"})
    with pytest.raises(unbraid.UnbraidError, match="still being inspected"):
        current.solver.exact()
    while (status := current.status())["progress"] is not None:
        time.sleep(0.01)
    offer = status["offer"]
    assert [(s["name"], s["enabled"]) for s in offer["steps"]] == [("declick", 1), ("dehum", 1)]
    (clicks,) = (each for each in offer["findings"] if each["step"] == "declick")
    assert [start for start, _ in clicks["times"]] == pytest.approx([0.5, 3, 6], abs=0.01)
    assert "loudness" in [f["kind"] for f in offer["findings"] if f["nature"] == "measurement"]
    assert current.project.steps == []


def test_a_strangers_findings_get_steps_unless_their_presets_cannot_be_used():
    Path("mine.toml").write_text('keep = "restored"\n[separators.dehum]\n')
    found = [
        finding("whine", "mine.toml", order=80, on_request=True),
        finding("noise", "denoise", order=70),
        finding("flutter", "no-such-preset"),
    ]
    with collecting_warnings() as warnings:
        offer = offer_for(Findings("it", 1, found))
    assert "No step is offered for the flutter" in warnings[0]
    assert [(f.step, f.nature) for f in offer.findings] == [
        ("mine", "doubt"),
        ("denoise", "fault"),
        (None, "fault"),
    ]
    project = Project(audio=AUDIO, steps=offer.steps, cleaning=offer.cleaning)
    assert [(n, t.enabled) for n, t in project.treatments.items()] == [("denoise", 1), ("mine", 0)]
    Path("mine.toml").unlink()
    assert [node["name"] for node in describe_step(project, "mine", Path())["nodes"]] == ["dehum"]


def test_editing_a_step_runs_only_it_and_the_later_ones(monkeypatch):
    restorer = restorer_of(write_worn_talk()[None, : 3 * RATE])
    passes = counted(monkeypatch, cleaning, "Separation")

    def run(first, second, **fields):
        passes.clear()
        steps = [step("declick", **first), step("dehum", **second)]
        restorer.restore(request(steps=steps, **fields), no_progress)
        return [job.plan.graph.name for job, *_ in passes]

    assert run({}, {}) == ["declick", "dehum"]
    assert run({}, {"reduce_db": 6}, repairs=[[span(2)]]) == []
    assert run({}, {}, cleaning={}) == ["denoise"]
    assert run({"enabled": False}, {}) == ["dehum"]
    assert run({}, {}, cleaning={}) == []
    assert run({"settings": {"declick.sensitivity": 1}}, {}) == ["declick", "dehum"]


@pytest.mark.parametrize("example", ["room.wav", "0.6:1"])
def test_the_steps_sound_as_their_chain_does_and_what_each_removed_adds_up(example):
    audio = write_worn_talk()[None, : 3 * RATE]
    write_clip("room.wav", audio[:, :RATE])
    room = Path("room.wav").rename(f"{'1' * 16}-room.wav").name
    clip = {"file": room} if example == "room.wav" else {"file": AUDIO, "start": 0.6, "end": 1}
    wanted = request(
        steps=[step("declick"), step("dehum", reduce_db=20)], cleaning={"noise": [clip]}
    )
    stems, _ = (restorer := restorer_of(audio)).restore(wanted, no_progress)
    chain = {"steps": {"declick": {}, "dehum": {"reduce": 20}, "denoise": {}}}
    noise = room if example == "room.wav" else example
    expected = unbraid.denoise(audio, sample_rate=RATE, preset=chain, noise=noise)["speech"]
    assert snr(expected, whole(stems["cleaned"])) > 60
    removed = {name: whole(result.removed) for name, result in restorer.steps.items()}
    np.testing.assert_allclose(sum(removed.values()), whole(stems["removed"]), atol=1e-5)
    assert abs(removed["declick"]).argmax() == RATE // 2
    assert "50" in restorer.steps["dehum"].summary


def test_a_saved_project_holds_its_presets_and_the_command_line_gives_the_same(current, cli):
    steps = [step("declick", settings={"declick.sensitivity": 1}), step("dehum", reduce_db=9)]
    change(current, task="clean", steps=[*steps, step("declip", enabled=False)])
    heard, file = soundfile.read(exported(current, "mix"))[0], exported(current, "project")
    assert whole(current.signal("step:dehum")).any()
    assert current.signal("step:declip") is None
    assert list(current.status()["summaries"]) == ["declick", "dehum"]
    assert all(each.recipe for each in read_project(file, Path(), "It").steps)
    (folder := Path("config/presets")).mkdir(parents=True)
    (folder / "dehum.toml").write_text('keep = "restored"\n[separators.declip]\n')
    assert cli(f"separate {file}").code == 0
    np.testing.assert_array_equal(soundfile.read("separated/worn/cleaned.wav")[0], heard)
    assert cli(f"separate {file} --set dehum.reduce=0 -o less").code == 0
    assert (soundfile.read("less/worn/cleaned.wav")[0] != heard).any()


def test_a_short_example_is_named_after_an_earlier_step_too(current):
    noise = [{"file": current.project.audio, "start": 0.6, "end": end} for end in (1, 0.63)]
    change(current, task="clean", steps=[step("dehum")], cleaning={"noise": noise})
    current.solver.exact()
    assert [(c["index"], c["reason"]) for c in current.status()["unusedExamples"]] == [
        (1, "it is too short.")
    ]


def test_a_step_whose_preset_is_missing_says_so_until_it_is_switched_off(current):
    change(current, task="clean", steps=[step("gone")])
    assert "No preset is called 'gone'" in current.status()["fault"]
    change(current, steps=[step("gone", enabled=False)])
    assert not whole(current.solver.exact().stems["removed"]).any()


@pytest.mark.slow
def test_a_plugin_runs_the_live_twins_and_names_the_steps_that_have_none(current):
    change(current, task="clean", steps=[step("declip")])
    with pytest.raises(unbraid.UnbraidError, match="no live version of 'declip'"):
        export(current, "vst3", Path())
    change(current, steps=[step("declip"), step("dehum", reduce_db=9)], cleaning={})
    with collecting_warnings() as warnings, zipfile.ZipFile(exported(current, "vst3")) as archive:
        archive.extractall()
    assert "The plugin leaves out 'declip'" in " ".join(warnings)
    names = [member.prepared.plan.graph.name for member in read_contents(Path("worn.vst3")).chain]
    assert names == ["dehum-live", "denoise-live"]
    assert "gain -9000000" in Path("worn.vst3/Contents/Resources/manifest.txt").read_text()


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_project_gets_no_steps_and_no_inspection(version):
    project = read_project(FORMATS / f"project-{version}.unbraid", Path(), "It")
    assert (project.steps, project.inspection) == ([], None)
    assert [each.preset for each in project.treatments.values()] == ["denoise"] * (version - 1)


@pytest.mark.parametrize("names", [["dehum", "dehum"], ["denoise"]])
def test_steps_with_one_name_are_refused(names):
    with pytest.raises(unbraid.UnbraidError, match="two steps with the same name"):
        parse_project(json.dumps({"audio": AUDIO, "steps": [*map(step, names)]}), "It")
