import itertools
import shutil
import sys

import mir_eval
import numpy as np
import pesq
import pystoi
import pytest
from scipy.signal import lfilter, resample_poly

import unbraid
from tests.support import RATE, beeps, hiss, require
from unbraid_metrics.projection import correlate


def evaluate(estimates, references, **options):
    return unbraid.evaluate(estimates, references, sample_rate=RATE, **options)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("count", [2, 3])
def test_bss_eval_agrees_with_mir_eval(count):
    sources = lfilter([1], [1, -0.9], hiss(1, channels=count))
    leaky = (np.eye(count) + 0.2) @ sources
    estimates = lfilter([1, 0.4, -0.2], [1], leaky) + 0.5 * hiss(1, seed=1, channels=count)
    mixture = sources.sum(axis=0) + 0.1 * hiss(1, seed=2)[0]
    named = (dict(zip("abc", signals, strict=False)) for signals in (estimates, sources))
    scores = evaluate(*named, mixture=mixture, evaluators=["bss-eval"]).stems.values()
    after, before = (
        np.array(mir_eval.separation.bss_eval_sources(sources, signals, False)[:3])
        for signals in (estimates, np.tile(mixture, (count, 1)))
    )
    ours = [[row[key] for row in scores] for key in ("sdr", "sir", "sar", "nsdr", "nsir")]
    np.testing.assert_allclose(ours, [*after, *(after - before)[:2]], atol=0.01)


@pytest.mark.parametrize("taps", [1, 64])
def test_correlations_do_not_depend_on_the_excerpts(taps):
    signals = np.stack([hiss(0.2, seed=seed, channels=2) for seed in range(3)])
    parts = correlate(map(list, np.split(signals, [10, 1000], axis=2)), 2, taps)
    np.testing.assert_allclose(parts.lags, correlate([list(signals)], 2, taps).lags, atol=1e-10)


def test_gain_only_measures_of_a_known_blend():
    a, b, artifact = np.sin(2 * np.pi * np.outer([100, 200, 300], np.arange(RATE) / RATE))
    scores = evaluate({"a": 2 * a + 0.2 * b + 0.2 * artifact}, {"a": a, "b": b}).stems["a"]
    assert scores["gain_sir"] == pytest.approx(20, abs=1e-3)
    assert scores["gain_sdr"] == scores["si_sdr"] == pytest.approx(10 * np.log10(50), abs=1e-3)


def test_stoi_and_the_ceiling():
    speech, noise = hiss(3, seed=1) * np.abs(beeps(3, hertz=3)) * 10, beeps(3, hertz=7000)
    mixture = speech + noise
    scores = evaluate({"speech": mixture}, {"speech": speech, "noise": noise}, mixture=mixture)
    found = scores.stems["speech"]
    assert found["stoi"] == pytest.approx(pystoi.stoi(speech[0], mixture[0], RATE))
    assert found["nsdr"] == pytest.approx(0, abs=1e-6)
    assert found["ideal_sdr"] > found["sdr"] + 15


def syllables(seconds, hertz=1):
    """A buzz that is on for half of each cycle, which PESQ takes for speech."""
    t = np.arange(round(seconds * RATE)) / RATE
    buzz = sum(np.sin(2 * np.pi * 150 * k * t) / k for k in range(1, 20))
    return 0.1 * buzz * (t * hertz % 1 > 0.5)


def pesq_of(estimate, reference, rate=RATE, name="speech", **options):
    signals = ({name: estimate}, {name: reference})
    scores = unbraid.evaluate(*signals, sample_rate=rate, evaluators=["pesq"], **options)
    return scores.stems.get(name, {}).get("pesq"), " ".join(scores.notes)


def test_pesq_agrees_with_the_package_at_any_rate_and_level():
    speech = syllables(3)
    noisy = speech + 0.02 * hiss(3)[0]
    expected = pesq.pesq(RATE, speech, noisy, "wb")
    assert 1.2 < expected < 4
    assert pesq_of(noisy, speech) == (pytest.approx(expected, abs=1e-3), "")
    assert pesq_of(1e-25 * noisy, speech)[0] == pytest.approx(expected, abs=1e-3)
    faster = (resample_poly(signal, 441, 160) for signal in (noisy, speech))
    assert pesq_of(*faster, rate=44_100)[0] == pytest.approx(expected, abs=0.05)


def test_pesq_is_for_the_stems_that_hold_speech():
    speech = syllables(2)
    assert pesq_of(speech, speech, name="alice") == (None, "")
    assert pesq_of(speech, speech, name="alice", settings={"pesq.stems": ["alice"]})[0] > 4.6


def test_pesq_takes_more_utterances_than_its_c_code_can():
    speech = syllables(29, hertz=2.2)
    score, notes = pesq_of(speech, speech)
    assert score > 4.6
    assert "parts" in notes


def test_pesq_skips_a_silent_reference_but_counts_lost_speech():
    both, left = (np.outer(gains, syllables(2)) for gains in ([1, 1], [1, 0]))
    best = pesq_of(both, both)[0]
    assert pesq_of(both, left)[0] == pytest.approx(best)
    assert pesq_of(left, both)[0] == pytest.approx((best + 1) / 2)


@pytest.mark.parametrize("sound", [hiss(0.001)[0], hiss(0.2)[0], np.pad(hiss(0.02)[0], RATE)])
def test_pesq_notes_too_little_speech(sound):
    assert pesq_of(sound, sound) == (None, "'speech' holds too little speech for PESQ.")


def test_without_pesq_the_other_scores_come_with_the_way_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pesq", None)
    scores = evaluate({"speech": syllables(2) + hiss(2)[0]}, {"speech": syllables(2)})
    assert {"sdr", "stoi", "pesq"} & set(scores.stems["speech"]) == {"sdr", "stoi"}
    assert "unbraid[pesq]" in " ".join(scores.notes)
    assert "pesq" not in " ".join(evaluate({"piano": hiss(1)}, {"piano": hiss(1)}).notes)


def test_a_silent_reference_leaves_the_scores_that_exist():
    references = {"speech": hiss(0.2), "b": np.zeros(RATE // 5)}
    scores = evaluate({"speech": hiss(0.2), "b": hiss(0.2)}, references)
    assert list(scores.stems) == ["speech"]
    assert scores.stems["speech"]["sdr"] == pytest.approx(100)
    assert "sir" not in scores.stems["speech"]
    for word in ("'b' is silent", "one reference", "too little speech", "NSDR"):
        assert word in " ".join(scores.notes)


def test_signals_that_do_not_match_are_refused():
    with pytest.raises(unbraid.UnbraidError, match="does not match"):
        evaluate({"a": hiss(1)}, {"a": hiss(2)})


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [0.6, 5.5, 75.3])
def test_the_framewise_sdr_agrees_with_museval(seconds):
    require(shutil.which("ffmpeg"), "ffmpeg")  # museval imports a package that looks for it.
    import museval

    rate = 2000
    sources = np.array([hiss(seconds, rate, seed, channels=2) for seed in range(3)])
    sources[0, :, rate : 3 * rate] = 0
    error = np.linspace(0, 1, sources.shape[2]) * sources[::-1, ::-1]
    estimates = lfilter([0.8, 0.1], [1], sources) + error
    estimates[1, :, 4 * rate : 5 * rate] = 0
    named = (dict(zip("abc", signals, strict=True)) for signals in (estimates, sources))
    scores = unbraid.evaluate(*named, sample_rate=rate, evaluators=["museval"]).stems.values()
    frames = museval.evaluate(sources.swapaxes(1, 2), estimates.swapaxes(1, 2), rate, rate)[0]
    assert [s["museval_sdr"] for s in scores] == pytest.approx(np.nanmedian(frames, 1), abs=1e-3)


def test_the_framewise_sdr_is_a_median_over_the_frames_in_which_all_sound():
    a, b = hiss(4), hiss(4, seed=1) * (np.arange(4 * RATE) >= RATE)
    errors = np.repeat([0.5, 0.01, 0.1, 1], RATE)
    scores = evaluate({"a": a + errors * a, "b": b}, {"a": a, "b": b}, evaluators=["museval"])
    assert scores.stems == {"a": {"museval_sdr": pytest.approx(20)}, "b": {"museval_sdr": 100}}
    apart = {"a": a * (b == 0), "b": b}
    assert "each frame has a silent" in evaluate(apart, apart, evaluators=["museval"]).notes[0]


@pytest.mark.parametrize("seed", range(4))
def test_unnamed_stems_get_the_best_of_all_orders(seed):
    sources = hiss(0.2, channels=4) * [[1], [10], [0.1], [3]]
    stems = np.random.default_rng(seed).uniform(size=(4, 4)) @ sources
    references = dict(zip("abcd", sources, strict=True))

    def mean(names, **options):
        named = dict(zip(names, stems, strict=True))
        scores = evaluate(named, references, evaluators=["si-sdr"], **options)
        return np.mean([measures["si_sdr"] for measures in scores.stems.values()])

    best = max(map(mean, itertools.permutations("abcd")))
    assert [mean("wxyz"), mean("abcd", permute=True)] == pytest.approx([best, best])


def test_targets_sum_and_rename_the_references_and_the_stems():
    a, b, c = hiss(0.2, channels=3)
    expected = evaluate({"x": a + b + 0.1 * c, "y": c}, {"x": a + b, "y": c}).stems
    for stems in ({"x": a + b + 0.1 * c, "y": c}, {"a": a, "b": b + 0.1 * c, "c": c}):
        found = evaluate(stems, {"a": a, "b": b, "c": c}, targets={"x": ["a", "b"], "y": "c"}).stems
        assert found["x"]["sdr"] == pytest.approx(expected["x"]["sdr"])
        assert list(found) == ["x", "y"]
    with pytest.raises(unbraid.UnbraidError, match="no source 'd' to make 'x' of"):
        evaluate({"x": a}, {"a": a}, targets={"x": "d"})
