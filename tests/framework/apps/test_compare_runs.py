"""Long comparisons: processes, resuming, and the averages of many cases."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.data_sets import PLUGIN, RATE, tone, write_preset, write_talkers
from tests.support import write_clip
from unbraid._apps.compare import store
from unbraid._apps.compare.averages import Average
from unbraid._apps.compare.ranking import Comparison

COMMAND = "compare split -p mine.toml -p hpss"


@pytest.fixture(autouse=True)
def site(install):
    write_talkers("split")
    Path("net.pt").write_text("weights")
    write_preset("mine", "s1 s2 rest rest", checkpoint="net.pt")
    return install("bands", PLUGIN)


@pytest.fixture
def compare(cli, monkeypatch):
    """Run a command, and return its ranking with the methods that this process scored."""
    scored, outcome = [], Comparison.outcome

    def noting(self, method, case):
        scored.append(method.name.lower())
        return outcome(self, method, case)

    monkeypatch.setattr(Comparison, "outcome", noting)

    def compare(command=COMMAND):
        scored.clear()
        result = cli(f"{command} --json --overwrite")
        assert result.code == 0, result.err
        return json.loads(result.out), sorted(scored)

    return compare


def scores(ranking):
    return {row["method"]: row.get("cases") for row in ranking["methods"]}


def edit(path, old, new):
    Path(path).write_text(Path(path).read_text().replace(old, new))


ALL = ["hpss", "mine.toml", "unprocessed"]
CHANGES = {
    "nothing": (lambda: None, "", []),
    "the average": (lambda: None, "--average median -o elsewhere", []),
    "another preset": (lambda: None, "-p isa", ["isa"] * 2),
    "the preset": (lambda: edit("mine.toml", "'s2', 'rest'", "'s2', 's2'"), "", ["mine.toml"] * 2),
    "its checkpoint": (lambda: edit("net.pt", "weights", "WEIGHTS"), "", ["mine.toml"] * 2),
    "its code": (lambda: edit("site/bands.py", "0.1", "0.2"), "", ["mine.toml"] * 2),
    "the seed": (lambda: None, "--seed 5", ["hpss", "mine.toml"] * 2),
    "a reference": (lambda: write_clip("split/s1/19-0_26-0.wav", tone(500, 9), RATE), "", ALL),
    "a mixture": (lambda: write_clip("split/mix_both/19-1_26-1.wav", tone(9, 9), RATE), "", ALL),
    "an evaluator": (lambda: None, "--evaluator museval", ALL * 2),
    "the stems": (lambda: None, "--stem s1", ALL * 2),
    "a package": (lambda: Path("site/torch-9.0.dist-info").mkdir(), "", ALL * 2),
    "--fresh": (lambda: None, "--fresh", ALL * 2),
}


@pytest.mark.parametrize("name", CHANGES)
def test_only_what_a_change_affects_is_scored_again(compare, name):
    change, options, expected = CHANGES[name]
    first, scored = compare()
    assert scored == sorted(ALL * 2)
    change()
    again, scored = compare(f"{COMMAND} {options}")
    assert scored == sorted(expected)
    assert expected or scores(again) == scores(first)


@pytest.mark.slow
def test_a_changed_example_or_setting_of_an_evaluator_is_not_reused(compare):
    for number, name in enumerate(["s1", "s2"]):
        write_clip(f"{name}.wav", tone(500 + 1000 * number, 7), RATE)
    command = "compare split/mix_clean --match 19-0* -p nmf --example s1=s1.wav --measure sdr"
    compare(f"{command} --example s2=s2.wav")
    assert compare(f"{command} --example s2=s2.wav")[1] == []
    assert "nmf" in compare(f"{command} --example s2=s2.wav --set bss-eval.taps=8")[1]
    assert "nmf" in compare(f"{command} --example s2=s2.wav@0:0.5")[1]
    write_clip("s2.wav", tone(1500, 8), RATE)
    assert "nmf" in compare(f"{command} --example s2=s2.wav")[1]


def test_an_entry_is_versioned_data_and_a_damaged_or_newer_one_is_not_used(compare, monkeypatch):
    first, _ = compare()
    entries = sorted(Path("cache").glob("*.scores.cached"))
    assert [json.loads(entry.read_bytes()[32:])["format"] for entry in entries] == [1] * 6
    entries[0].write_bytes(entries[0].read_bytes()[:-9])
    again, scored = compare()
    assert (len(scored), scores(again)) == (1, scores(first))
    monkeypatch.setattr(store, "FORMAT", 2)
    assert len(compare()[1]) == 6


def test_an_interrupted_run_leaves_no_output_and_resumes(cli, compare, monkeypatch):
    with monkeypatch.context() as patch:
        outcome = Comparison.outcome

        def interrupted(self, method, case):
            if case.name.startswith("19-1") and method.name == "hpss":
                raise KeyboardInterrupt
            return outcome(self, method, case)

        patch.setattr(Comparison, "outcome", interrupted)
        assert cli(COMMAND).code != 0
    assert not Path("comparison").exists()
    assert compare()[1] == ["hpss"]


def test_a_bug_in_a_plugin_costs_only_its_rank_and_is_tried_again(compare):
    write_preset("mine", "s1 s2 rest rest", fault="bug")
    for expected in (["hpss", "hpss", "mine.toml", "unprocessed", "unprocessed"], ["mine.toml"]):
        ranking, scored = compare()
        assert "ZeroDivisionError" in ranking["methods"][1]["fault"]
        assert scored == expected


@pytest.mark.slow
def test_processes_give_the_same_scores_and_survive_a_crash(compare):
    write_talkers("split", 6)
    write_preset("broken", "s1 s2 rest rest", fault="crash")
    parallel, scored = compare(f"{COMMAND} -p broken.toml -j 2")
    assert scored == []
    assert "On 19-0_26-0: The worker exited with the status 3" in parallel["methods"][2]["fault"]
    assert len(list(Path("comparison").iterdir())) == 3
    assert compare()[1] == []
    alone, _ = compare(f"{COMMAND} -j 1 --fresh")
    for one, other in zip(alone["methods"], parallel["methods"], strict=False):
        assert one["cases"] == other["cases"]
        assert one["mean_low"] < one["mean"] < one["mean_high"]
    assert "mine.toml leads hpss by" in alone["notes"][0]
    assert Path("comparison/index.html").read_text().count('class="interval"') == 3


@pytest.mark.slow
def test_another_process_reuses_the_scores(site):
    command = [sys.executable, "-m", "unbraid", *COMMAND.split(), "--overwrite"]
    environment = os.environ | {"PYTHONPATH": str(site)}
    for seed, note in (("1", False), ("2", True)):
        environment["PYTHONHASHSEED"] = seed
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        assert ("reused from an earlier run: 6." in done.stderr) == note


def test_the_median_is_taken_for_each_stem_if_the_cases_share_their_stems():
    shared = np.array([[1, 30], [2, 10], [9, 20], [np.nan, 20]])
    assert (Average.MEDIAN.of(shared), Average.MEAN.of(shared)) == (11, 92 / 7)
    apart = np.array([[1, 3, np.nan], [2, np.nan, 4], [9, np.nan, 11]])
    assert Average.MEDIAN.of(apart) == 3
    assert Average.MEDIAN.interval(shared) is None


@pytest.mark.slow_except(count=[6])
@pytest.mark.parametrize("count", [6, 50])
@pytest.mark.parametrize("average", Average)
def test_the_interval_holds_the_true_value_about_95_times_in_100(average, count):
    random = np.random.default_rng(0)
    tables = random.normal(size=(400, count, 1)) + random.normal(size=(400, count, 2))
    held = [low < 0 < high for low, high in map(average.interval, tables)]
    assert 0.91 < np.mean(held) < 0.99


def test_a_lead_is_judged_on_the_same_cases():
    random = np.random.default_rng(0)
    second = random.normal(0, 10, (20, 1))
    first = second + random.normal(1, 0.1, (20, 1))
    assert Average.MEAN.interval(first)[0] < Average.MEAN.of(second)
    assert Average.MEAN.interval(first, less=second) == pytest.approx((0.95, 1.05), abs=0.05)
