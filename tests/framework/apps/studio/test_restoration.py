"""How little work a change to the cleaning or the repairs takes, and the command line's part."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

import unbraid
from tests.framework.apps.studio.support import talk
from tests.support import RATE, hiss, write_clip
from unbraid._apps.project import cleaning, repairs
from unbraid._apps.project.archive import write_project
from unbraid._apps.project.document import Project
from unbraid._apps.project.repair_groups import group_marks
from unbraid._apps.project.repairs import strength_settings
from unbraid._apps.project.restoration import Restorer, restoration_request
from unbraid._audio.pcm import Format
from unbraid._audio.signals import Track
from unbraid._base.types import no_progress
from unbraid._graph.build import load_graph
from unbraid._run.excerpts import CONTEXT_SECONDS
from unbraid.plugin import Params

AUDIO = f"{'0' * 16}-talk.wav"


def span(start, seconds=0.3):
    return {"source": "dog", "start": start, "end": start + seconds}


def request(**fields):
    return restoration_request(Project(audio=AUDIO, task="repair", **fields), Path())


def restorer_of(audio):
    track = Track(Format(RATE, len(audio)), Path())
    track.append(audio)
    return Restorer(track, Path())


def restored(restorer, **fields):
    cleaned = restorer.restore(request(**fields), no_progress)[0]["cleaned"]
    return cleaned.read(0, cleaned.length)


def counted(monkeypatch, owner, name):
    """Return a list that gets the positional arguments of each call of a function."""
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(a) or function(*a, **k))
    return calls


def test_a_repair_reads_only_its_surroundings_and_an_undo_reads_nothing(monkeypatch):
    restorer = restorer_of(sum(talk(18, [9])) + hiss(18) / 5)
    passes = counted(monkeypatch, cleaning, "Separation")
    restorer.restore(request(cleaning={}), no_progress)
    reads = counted(monkeypatch, Track, "read")
    restorer.restore(request(cleaning={}, repairs=[[span(9)]]), no_progress)
    assert len(reads) == 1
    assert reads.pop()[2] <= (2 * CONTEXT_SECONDS + 0.31) * RATE
    for layers in ([], [[span(9)]]):
        restorer.restore(request(cleaning={}, repairs=layers), no_progress)
    assert reads == []
    for changes in ({"reduce_db": 6}, {"enabled": False}, {}):
        restorer.restore(request(cleaning=changes), no_progress)
    assert len(passes) == 1


def test_deleting_a_repair_solves_only_its_neighbours_and_leaves_no_trace(monkeypatch):
    audio = sum(talk(20, [2, 2.5, 17])) + hiss(20, channels=2) / 5
    stroke = {"kind": "stroke", "source": "dog", "points": [[17, 1100], [17.25, 1000]]}
    restorer, layers = restorer_of(audio), [[span(2)], [span(2.5)], [stroke]]
    restored(restorer, repairs=layers)
    calls = counted(monkeypatch, repairs, "run_job")
    after = restored(restorer, repairs=layers[1:])
    assert len(calls) == 1
    assert (after != audio)[:, 17 * RATE :].any()
    np.testing.assert_array_equal(after, restored(restorer_of(audio), repairs=layers[1:]))


@pytest.mark.parametrize("strength", [0, 5])
def test_the_marks_of_a_layer_are_solved_together_whatever_their_labels(strength):
    audio, marks = sum(talk(2, [0.9, 1.5])) + hiss(2) / 5, [span(0.9), span(1.5)]
    labels, settings = [unbraid.Box(**mark) for mark in marks], {"split.strength": strength}
    together = unbraid.repair(audio, labels=labels, sample_rate=RATE, settings=settings)["rest"]
    layer = [mark | {"source": "A subtitle, " * 9} for mark in marks]
    after = restored(restorer_of(audio), repairs=[layer], repair_strength=strength)
    np.testing.assert_array_equal(after, together)


@pytest.mark.parametrize("in_a_chain", [False, True])
def test_the_strength_reaches_a_repair_preset_with_other_node_names(in_a_chain):
    audio, fields = sum(talk(2, [0.9])) + hiss(2) / 5, {"repairs": [[span(0.9)]]}
    normal, strong = (restored(restorer_of(audio), **fields, repair_strength=s) for s in (0, 5))
    assert (normal != strong).any()
    (folder := Path("config/presets")).mkdir(parents=True)
    text = '[analyzers.stft]\nwindow_ms = 64\n[separators.mend]\nuse = "repair"\n'
    (folder / "mine.toml").write_text(text)
    (folder / "repair.toml").write_text("[steps.mine]" if in_a_chain else text)
    np.testing.assert_array_equal(restored(restorer_of(audio), **fields, repair_strength=5), strong)


def test_in_a_long_run_of_marks_an_edit_changes_only_the_groups_around_it():
    times = {index: (5.0 * index, 5.0 * index + 1) for index in range(100)}
    before, after = (group_marks(given)[0] for given in (times, times | {100: (92.0, 93.0)}))
    assert sorted(index for group in before for index in group.own.indices) == list(times)
    assert before[1].around == list(range(5, 13))
    assert [group.own.start for group in after if group not in before] == [60, 90]


def test_a_mark_among_others_is_previewed_alone_and_that_leaves_no_trace(monkeypatch):
    audio = sum(talk(4, [1.5, 3])) + hiss(4) / 5
    restorer, one, both = restorer_of(audio), [[span(1.5)]], [[span(1.5), span(3)]]
    assert restorer.preview(request(repairs=one)) is None
    restored(restorer, repairs=one)
    calls = counted(monkeypatch, repairs, "run_job")
    assert restorer.preview(request(repairs=both))["removed"].read(3 * RATE, 999).any()
    assert len(calls) == 1
    expected = restored(restorer_of(audio), repairs=both)
    np.testing.assert_array_equal(restored(restorer, repairs=both), expected)
    restored(restorer, repairs=one)
    assert restorer.preview(request(repairs=both)) is None


def test_a_cleaning_that_is_interrupted_goes_on_where_it_was(monkeypatch):
    audio, wanted = sum(talk(6, [])) + hiss(6) / 5, request(cleaning={})
    expected = unbraid.denoise(audio, sample_rate=RATE, reduce=9)["speech"]
    restorer, passes = restorer_of(audio), counted(monkeypatch, cleaning, "Separation")

    def interrupt(_activity, share):
        if share:
            raise unbraid.CancelledError

    with pytest.raises(unbraid.CancelledError):
        restorer.restore(wanted, interrupt)
    stems, _ = restorer.restore(request(cleaning={"reduce_db": 9}), no_progress)
    np.testing.assert_array_equal(stems["cleaned"].read(0, audio.shape[1]), expected)
    assert len(passes) == 1


def test_a_repair_that_is_interrupted_is_made_the_next_time():
    audio = sum(talk(3, [2])) + hiss(3) / 5
    restorer = restorer_of(audio)

    def interrupt(_activity, _share):
        raise unbraid.CancelledError

    with pytest.raises(unbraid.CancelledError):
        restorer.restore(request(repairs=[[span(2)]]), interrupt)
    assert (restored(restorer, repairs=[[span(2)]]) != audio).any()


def test_a_cleaning_that_has_failed_fails_again():
    write_clip(mute := f"{'0' * 16}-mute.wav", np.zeros((1, RATE)))
    restorer = restorer_of(hiss(1))
    for amount in (6, 12):
        with pytest.raises(unbraid.UnbraidError, match="is silent"):
            restored(restorer, cleaning={"noise": [{"file": mute}], "reduce_db": amount})


def test_a_repair_preset_with_no_strength_is_given_none(monkeypatch):
    assert strength_settings(5) == {"split.strength": 5}
    graph = load_graph("repair")
    monkeypatch.setattr(graph.separators[0].separator, "params_class", Params)
    monkeypatch.setattr("unbraid._apps.project.repairs.load_graph", lambda _: graph)
    assert strength_settings(5) == {}


def test_the_command_line_names_what_it_leaves_out_and_what_it_cannot_do(cli):
    write_clip(AUDIO, sum(talk(3, [2])) + hiss(3) / 5)
    project = Project(audio=AUDIO, task="repair", repairs=[[span(2), span(3.1)]])
    write_project(project, Path(), Path("x.unbraid"))
    assert "leave out --report" in cli("separate x.unbraid --report").err
    assert "leave out --set" in cli("separate x.unbraid --set split.iterations=2").err
    assert not Path("separated").exists()
    result = cli("separate x.unbraid --format flac")
    assert "A repair was left out. The mark at 3.10 s lies outside" in result.err
    assert soundfile.read("separated/x/removed.flac")[0].any()
    assert "--overwrite" in cli("separate x.unbraid --format flac").err
