"""The objectives that iterative methods report, from Python and in the report."""

import re
from pathlib import Path

import numpy as np
import pytest

import unbraid
from tests.support import RATE, beeps, hiss, write_clip
from unbraid._engine.objectives import Objectives
from unbraid._graph.build import load_graph
from unbraid._run.report.convergence import plots

NOISE = {"hiss": hiss(1, seed=1)}
BOTH = NOISE | {"tone": beeps(1) + hiss(1, seed=2) / 100}
STEPS = 6
MARKS = [unbraid.Box(source="tone", start=0.6, end=0.9, low=300, high=600)]

# For each preset: its guidance, the separator's objective if it has one, and the model's.
METHODS = {
    "plca-paper": ({"examples": NOISE}, "PLCA cost", "PLCA cost"),
    "online-plca": ({"examples": NOISE}, "PLCA cost", "PLCA cost"),
    "online-is-nmf": ({"examples": NOISE}, "NMF cost", "NMF cost"),
    "paint-paper": ({"labels": MARKS}, "PR-PLCA cost", None),
    "keywords-paper": ({"examples": NOISE}, "NMF cost", "NMF cost"),
    "gsmm-map": ({"examples": BOTH}, "Cost of the best pair", "Negative log-likelihood"),
    "gsmm-psd": ({"examples": BOTH}, "Cost of the best pair", "Negative log-likelihood"),
    "ar-ml": ({"examples": BOTH}, None, "Itakura-Saito distortion"),
    "gmm-adapted": ({"examples": BOTH}, "Negative log-posterior", "Negative log-likelihood"),
    "nmf": ({"examples": BOTH}, "NMF cost", "NMF cost"),
    "nmf-convolutive": ({"examples": BOTH}, "NMF cost", "NMF cost"),
    "complex-nmf": ({"examples": BOTH}, "Complex NMF cost", "NMF cost"),
    "isa": ({}, "ICA cost", None),
}


def separate(preset, audio=None, settings=(), **options):
    nodes = load_graph(preset).settings
    steps = {f"{node}.iterations": STEPS for node in nodes if "iterations" in nodes[node]}
    steps |= {"dictionary.states": 2} if "states" in nodes.get("dictionary", ()) else {}
    audio = beeps(1) + hiss(1) if audio is None else audio
    options |= {"settings": steps | dict(settings), "sample_rate": RATE}
    return unbraid.separate(audio, preset=preset, **options)


def falls(costs):
    return np.diff(costs).max() <= 1e-5 * np.abs(costs).max() and costs[-1] < costs[0]


@pytest.mark.parametrize("preset", METHODS)
def test_each_objective_falls_and_watching_it_changes_nothing(preset):
    guidance, own, models = METHODS[preset]
    watched, plain = separate(preset, objectives=True, **guidance), separate(preset, **guidance)
    names = {own, *(f"{models}, learning {source}" for source in guidance.get("examples", ()))}
    curves = watched.objectives["split"]
    assert set(curves) == names - {None}
    assert {name: len(costs) for name, costs in curves.items() if falls(costs)} == dict.fromkeys(
        curves, STEPS
    )
    assert plain.objectives == {}
    np.testing.assert_array_equal([*watched.values()], [*plain.values()])


@pytest.mark.parametrize(
    "settings", [{"adapt": "filter"}, {"transitions": True, "evidence": 10}], ids=str
)
def test_adapting_lowers_its_cost_in_every_form(settings):
    settings = {f"split.{key}": value for key, value in settings.items()}
    stems = separate(
        "gmm-adapted", None, settings | {"dictionary.use": "hmm"}, examples=BOTH, objectives=True
    )
    assert falls(stems.objectives["split"]["Negative log-posterior"])


@pytest.mark.filterwarnings("ignore:'tone' was not found")  # The input is hiss alone.
def test_the_channels_are_summed():
    mono, stereo = (
        separate("nmf", audio, {"split.link_channels": False}, examples=BOTH, objectives=True)
        for audio in (hiss(1), np.vstack([hiss(1)] * 2))
    )
    np.testing.assert_allclose(
        stereo.objectives["split"]["NMF cost"], 2 * mono.objectives["split"]["NMF cost"]
    )


def test_a_separator_that_is_replayed_for_another_counts_once():
    first = '[analyzers.stft]\n[separators.first]\nuse = "isa"\niterations = 3\n'
    Path("one.toml").write_text(first)
    Path("two.toml").write_text(f'{first}[separators.isa]\ninput = "first.subspace-1"\n')
    one, two = (separate(preset, objectives=True).objectives for preset in ("one.toml", "two.toml"))
    assert list(two) == ["first", "isa"]
    np.testing.assert_array_equal(two["first"]["ICA cost"], one["first"]["ICA cost"])


def test_a_solve_that_stops_early_keeps_its_last_value():
    objectives = Objectives()
    for values in ([5, 3], [], [40, 20, 10]):
        with objectives.recorder("split")("Cost") as costs:
            costs += values
    assert objectives.curves["split"]["Cost"].tolist() == [45, 23, 13]


def test_only_curves_that_can_be_drawn_are():
    curves = {"falling": [9, 5, 1], "flat": [2, 2], "single": [1], "broken": [1, np.nan]}
    falling, flat = plots({"split": {name: np.float64(values) for name, values in curves.items()}})
    assert falling.points == "0.0000,0.0000 0.5000,0.5000 1.0000,1.0000"
    assert (falling.highest, falling.lowest, falling.last_change, flat.last_change) == (
        9,
        1,
        -0.5,
        0,
    )


def test_the_report_plots_them(cli):
    write_clip("mix.wav", beeps(1) + hiss(1))
    write_clip("room.wav", hiss(1, seed=1))
    command = "separate mix.wav -p plca --example <b>=room.wav --set split.iterations=7 --report"
    assert cli(command).code == 0
    page = Path("separated/mix/report.html").read_text()
    curves = re.findall(r'<polyline points="(.*?)"', page)
    assert [len(points.split()) for points in curves] == [40, 7]
    assert "PLCA cost, learning &lt;b&gt;" in page
