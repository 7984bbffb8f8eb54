import csv
import json
from pathlib import Path

import numpy as np
import pytest

import unbraid
from tests.support import RATE, beeps, hiss, write_clip
from unbraid._apps.compare.cases import Case
from unbraid._apps.compare.grouping import grouped
from unbraid._apps.compare.holdout import held_back
from unbraid._audio.recording import from_array, from_file
from unbraid._sources.learner import Learner

ONE = "compare cases/a/mixture.wav --example tone=cases/a/examples/tone.wav "
ONE += "--example hiss=cases/a/examples/hiss.wav"


@pytest.fixture(autouse=True)
def _cases():
    for seed, name in enumerate("ab"):
        tone, noise = beeps(1), hiss(1, seed=seed)
        files = {"mixture": tone + noise, "references/tone": tone, "references/hiss": noise}
        files |= {"examples/tone": beeps(3), "examples/hiss": hiss(seed=9)}
        for file, audio in files.items():
            write_clip(f"cases/{name}/{file}.wav", audio)


def ranking(cli, command):
    result = cli(f"{command} --json --overwrite")
    assert result.code == 0, result.err
    return json.loads(result.out)


def test_a_grid_is_ranked_by_the_scores_that_evaluate_gives_and_the_winner_is_saved(cli):
    found = ranking(cli, "compare cases -p plca --grid split.iterations=1,20 --save best.toml")
    best, worst = found["methods"]
    assert (best["method"], worst["rank"]) == ("plca split.iterations=20", 2)
    examples = {name: f"cases/b/examples/{name}.wav" for name in ("hiss", "tone")}
    stems = unbraid.separate("cases/b/mixture.wav", preset="best.toml", examples=examples)
    expected = unbraid.evaluate(stems, "cases/b/references", evaluators=["bss-eval"]).stems
    assert best["cases"]["b"]["tone"]["sdr"] == pytest.approx(expected["tone"]["sdr"])
    every = [scores["sdr"] for case in best["cases"].values() for scores in case.values()]
    assert best["sdr"] == pytest.approx(np.mean(every))
    with Path("comparison/ranking.csv").open(encoding="utf-8-sig") as file:
        listed = [float(row["sdr"]) for row in csv.DictReader(file)]
    assert listed == [best["sdr"], worst["sdr"], found["unprocessed"]["sdr"]]
    assert Path("comparison/index.html").read_text().count("<audio") == 7
    assert len(list(Path("comparison").iterdir())) == 3


def test_models_are_shared_only_where_learning_is_the_same(cli, monkeypatch):
    learned, learn = [], Learner.from_recordings
    monkeypatch.setattr(Learner, "from_recordings", lambda *a: learned.append(a) or learn(*a))
    grid = "--grid dictionary.components=[2,3] --grid split.iterations=2,3"
    assert len(ranking(cli, f"compare cases/a -p plca {grid}")["methods"]) == 4
    assert len(learned) == 2 * 2


def test_without_references_it_ranks_on_held_back_examples_and_says_so(cli):
    result = cli(f"{ONE} -p nmf -p plca")
    assert "held back" in result.err
    assert "held back" in Path("comparison/index.html").read_text()
    assert "plca" in result.out


def test_what_is_held_back_is_not_learned_from():
    ramp = np.linspace(0.1, 1, 48_000, dtype=np.float32)[None]
    examples = {"a": ramp, "b": [hiss(1), hiss(1, seed=1), hiss(1, seed=2)]}
    trial = held_back(Case("x", from_file(Path("cases/a/mixture.wav")), {}, examples))
    assert [[clip.origin.seconds for clip in trial.examples[name]] for name in "ab"] == [
        [2],
        [1, 1],
    ]
    for name, end in {"a": ramp[:, 32_000:], "b": hiss(1, seed=2)}.items():
        held = np.hstack(list(trial.references[name].blocks()))
        np.testing.assert_allclose(held / held.std(), end / end.std(), rtol=1e-4)


def test_a_method_that_fails_costs_only_its_own_rank(cli):
    Path("=x.toml").write_text("[analyzers.stft]\n[separators.nmf-components]\niterations = 1\n")
    found = ranking(cli, f"{ONE} --references cases/a/references -p =x.toml -p plca --stem tone")
    assert [row.get("rank") for row in found["methods"]] == [1, None]
    assert list(found["methods"][0]["cases"]["mixture.wav"]) == ["tone"]
    assert ",'=x.toml," in Path("comparison/ranking.csv").read_text()


def test_a_blind_method_is_ranked_once_its_stems_may_be_grouped(cli):
    command = "compare cases/a -p isa -p nmf"
    assert "add --group-stems" in ranking(cli, command)["methods"][1]["fault"]
    found = ranking(cli, f"{command} --group-stems")
    good = {row["method"]: row.get("grouped") for row in found["methods"] if row["sdr"] > 8}
    assert good == {"isa": True, "nmf": None}
    assert [note.split(",")[0] for note in found["notes"]] == [
        "The stems of isa were grouped by the references"
    ]


def test_each_stem_joins_the_reference_that_it_has_most_of_and_each_reference_gets_one():
    a, b, c = (hiss(5, seed=seed) for seed in range(3))
    stems = [0.5 * a, 0.5 * a + 0.4 * c, 0.7 * b + 0.3 * c, 0.3 * b + 0.15 * c]

    def recordings(names, signals):
        return {n: from_array(signal, RATE, n) for n, signal in zip(names, signals, strict=True)}

    found = grouped(recordings("1234", stems), recordings("abc", [a, b, c]))
    sums = [np.hstack(list(found[name].blocks())) for name in "abc"]
    np.testing.assert_allclose(sums, [stems[0], stems[2] + stems[3], stems[1]], atol=1e-6)


@pytest.mark.usefixtures("sounds")
def test_labels_and_keywords_guide_the_presets_that_take_them(cli):
    Path("cases/a/labels.txt").write_text("0.5\t1\ttone\n\\\t300\t600\n0\t0.5\thiss\n")
    assert ranking(cli, "compare cases --match a -p paint --given labels")["methods"][0]["sdr"] > 5
    words = "--keyword tone=beep --keyword hiss=rain --library sounds"
    assert ranking(cli, f"compare cases/a -p keywords {words}")["methods"][0]["sdr"] > 10


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("compare cases/a/mixture.wav -p plca --example a=0:1", "nothing to rank"),
        ("compare cases/a/mixture.wav -p plca --example a=0:.5 --example b=0:1", "too short"),
        ("compare cases/a/examples -p plca", "holds no case"),
        ("compare cases -p denoise", "No method could be ranked"),
        ("compare cases -p plca --grid split.iterations=5,x", "cannot be 'x'"),
        ("compare cases -p plca --grid split.iterations=", "is empty"),
        ("compare cases -p plca --stem tones", "did you mean 'tone'"),
        ("compare cases -p plca --measure gain_sdr", "--evaluator"),
        ("compare cases -p plca --save cases/a/mixture.wav", "is one of the inputs"),
    ],
)
def test_faults(cli, command, cause):
    assert cause in cli(command).err
    assert not Path("comparison").exists()
