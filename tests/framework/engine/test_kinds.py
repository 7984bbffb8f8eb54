"""Separators that return channel masks, spectra or waveforms, or ask for a rate or channels."""

import functools
import importlib
import warnings
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import unbraid
from tests.support import RATE, beeps, hiss, in_blocks, snr, write_clip
from unbraid.plugin import Frames, Separator, SpanMasker

STEREO = hiss(1, channels=2)
FIRST = 0.5 * STEREO[::-1]
STREAMING = ["spectra", "waveforms"]
KINDS = [*STREAMING, "spectra-in-spans", "waveforms-in-spans"]


@pytest.fixture(autouse=True)
def kinds(install):
    install("kinds", Path(__file__).with_name("kinds_plugin.py").read_text())
    return importlib.import_module("kinds")


def preset(use, more="", **params):
    lines = "".join(f"{key} = {str(value).lower()}\n" for key, value in params.items())
    analyzer = (
        "" if use.startswith("waveforms") and "separators" not in more else "[analyzers.stft]"
    )
    Path("x.toml").write_text(f'{analyzer}\n[separators.split]\nuse = "{use}"\n{lines}{more}')
    return "x.toml"


def separate(path, audio=STEREO, rate=RATE, **options):
    stems = unbraid.separate(audio, sample_rate=rate, preset=path, **options)
    np.testing.assert_allclose(sum(stems.values()), audio, atol=1e-5)
    return stems


def tones(rate, *hertz):
    """Different tones in two channels, which fade in and out."""
    t = np.arange(rate) / rate
    return np.float32([0.2 * np.sin(np.pi * t) ** 2 * np.sin(2 * np.pi * f * t) for f in hertz])


@pytest.mark.parametrize("use", KINDS)
def test_a_perfect_separator_stays_perfect_and_the_remainder_completes_the_sum(use):
    stems = separate(preset(use))
    assert list(stems) == ["first", "second"]
    np.testing.assert_allclose(stems["first"], FIRST, atol=1e-6)


@pytest.mark.parametrize("use", STREAMING)
def test_a_separator_chooses_which_stem_takes_the_remainder(use):
    assert not separate(preset(use, remainder='"first"'))["second"].any()
    with pytest.raises(unbraid.UnbraidError, match="'third' as its remainder"):
        separate(preset(use, remainder='"third"'))


def test_the_remainder_goes_by_default_to_the_rest_or_else_to_the_last_stem(kinds):
    default = functools.partial(Separator.remainder_stem, kinds.Spectra(kinds.KindParams()))
    assert (default(["a", "rest", "b"]), default(["a", "b"])) == ("rest", "b")


def test_a_splitter_may_fill_one_buffer_again_and_again(kinds, monkeypatch):
    buffer, two_stems = np.empty((2, 2, 100), np.float32), kinds.two_stems
    monkeypatch.setattr(kinds, "two_stems", lambda x: np.add(two_stems(x), 0, out=buffer))
    np.testing.assert_array_equal(separate(preset("waveforms", block=100))["first"], FIRST)


def test_a_solver_may_overwrite_its_span(kinds, monkeypatch):
    def solve(audio):
        audio *= 0.5
        return np.array([audio[::-1], 0 * audio])

    monkeypatch.setattr(kinds, "two_stems", solve)
    np.testing.assert_allclose(separate(preset("waveforms-in-spans"))["first"], FIRST, atol=1e-6)


def test_each_channel_can_have_its_own_mask():
    stems = separate(preset("channel-masks"))
    np.testing.assert_allclose(stems["first"], [[1], [0]] * STEREO, atol=1e-6)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=20)
@given(
    block=st.integers(1, 700),
    late=st.integers(0, 1500),
    length=st.integers(3, 3000),
    sizes=st.lists(st.integers(1, 900), min_size=1, max_size=3),
)
def test_blocks_are_exact_the_delay_is_removed_and_the_latency_is_reported(
    block, late, length, sizes
):
    path, audio = preset("waveforms", block=block, late=late), STEREO[:, :length]
    np.testing.assert_array_equal(separate(path, audio)["first"], FIRST[:, :length])
    effect = unbraid.Effect(path)
    effect.prepare(RATE, 2)
    assert effect.latency(RATE) == block - 1 + late
    sizes = [size + (size == 2) for size in sizes]  # A square block's layout is ambiguous.
    np.testing.assert_array_equal(in_blocks(effect, audio, sizes), FIRST[:, :length])


@pytest.mark.parametrize("use", KINDS)
@pytest.mark.parametrize(("rate", "required"), [(44_100, 16_000), (8000, 48_000)])
def test_a_separator_gets_its_own_rate_and_its_stems_come_back_in_step(kinds, use, rate, required):
    audio = tones(rate, 440, 1500)
    stems = separate(preset(use, rate=required), audio, rate)
    assert snr(0.5 * audio[::-1], stems["first"]) > 50
    assert all((task.grid.sample_rate, task.channels) == (required, 2) for task in kinds.SEEN)
    assert separate("x.toml", audio[:, :1], rate)["first"].shape == (2, 1)


def test_a_first_pass_is_at_the_required_rate_too(kinds):
    separate(preset("waveforms", rate=8000), tones(RATE, 440, 440))
    (audio,) = (frames.audio for frames in kinds.SEEN[0].replay())
    assert snr(tones(8000, 440, 440)[:, : audio.shape[1]], audio) > 50


def test_the_band_above_a_separators_rate_goes_with_the_stem_that_has_the_band_below():
    low, high = tones(48_000, 6000, 15_000)
    for remainder, keeper in (("first", "first"), ("second", None)):
        path = preset("waveforms", rate=16_000, remainder=f'"{remainder}"')
        first = separate(path, (low + high)[None], 48_000)["first"][0]
        assert snr((low + high) * (1 if keeper else 0.5), first) > 30


@pytest.mark.parametrize("use", STREAMING)
@pytest.mark.parametrize("rate", [8000, 44_100])
def test_resampled_streams_do_not_depend_on_the_blocks(use, rate):
    effect = unbraid.Effect(preset(use, rate=16_000, block=160, late=320))
    audio = hiss(0.3, rate, channels=2)
    streamed = in_blocks(effect, audio, [1, 37, 1000], rate)
    np.testing.assert_allclose(streamed, effect(audio, rate), atol=1e-6)


def test_an_attack_keeps_its_top():
    clicks = np.zeros((1, 24_000), np.float32)
    clicks[0, 1000::3007] = 0.9
    path = preset("waveforms", rate=16_000, remainder='"first"')
    np.testing.assert_allclose(separate(path, clicks, 48_000)["first"], clicks, atol=1e-5)


@pytest.mark.parametrize("more", ["rate = 16000", 'model = "plca"\n[models.plca]\ncomponents = 2'])
def test_the_upper_band_is_shared_in_each_channel_on_its_own(more):
    audio = hiss(0.5, 48_000, channels=2)
    examples = {"first": (hiss(), RATE)} if "model" in more else None
    stems = separate(preset("channel-masks", more), audio, 48_000, examples=examples)
    assert snr([[1], [0]] * audio, stems["first"]) > 60


def test_unlinked_channels_need_not_keep_pace(kinds, monkeypatch):
    spans = iter([3000, 5000])
    monkeypatch.setattr(
        kinds.WaveformsInSpans, "open", lambda *_: kinds.SpanSplitter(kinds.two_stems, next(spans))
    )
    stems = separate(preset("waveforms-in-spans", link_channels=False))
    np.testing.assert_allclose(stems["first"], STEREO / 2, atol=1e-6)


def test_an_output_that_needs_more_channels_than_two_is_taken():
    path = preset("each-channel", '[outputs]\nthird = "split.channel 3"')
    stems = unbraid.separate(hiss(0.2, channels=3), sample_rate=RATE, preset=path)
    assert stems["third"].std(axis=1).round(2).tolist() == pytest.approx([0, 0, 0.05])
    with pytest.raises(unbraid.UnbraidError, match="which no node gives"):
        unbraid.separate(STEREO, sample_rate=RATE, preset=path)
    with pytest.raises(unbraid.UnbraidError, match="needs 3 channels, and an exported plugin has"):
        unbraid.Effect(path).export("x.vst3")


@pytest.mark.parametrize("more", ["", "link_channels = false"])
def test_a_guide_that_gains_a_rest_passes_it_on(more):
    marks = [unbraid.Box(source=name, low=3000 * n) for n, name in enumerate(["a", "b", "rest"])]
    path = guided("pr-plca", "online-pr-plca", more + "\n[models.plca]", iterations=2)
    assert list(separate(path, labels=marks)) == ["a", "b", "rest"]


def test_examples_pass_through_the_effects_before_a_blend():
    after = '[effects.low]\nuse = "LowpassFilter"\n[models.m]\nuse = "plca"\n'
    after += '[separators.plca]\ninput = "mean.first"'
    blend = "[blends.mean]\nweights = { split = 1 }\n"
    path = preset("spectra", blend + after, input='"low"')
    spectra = unbraid.learn((hiss(), RATE), preset=path).arrays["spectra"]
    assert spectra[:, :40].mean() > 5 * spectra[:, -40:].mean()


@pytest.mark.parametrize(
    ("params", "message"),
    [({"block": 0}, "block size 0"), ({"late": -1}, "delay -1"), ({"rate": -1}, "sample rate -1")],
)
def test_a_wrong_declaration_names_the_separator(params, message):
    with pytest.raises(unbraid.UnbraidError, match=f"separator 'waveforms'.*{message}"):
        separate(preset("waveforms", **params))


def test_a_substitute_can_be_a_file_and_a_misspelt_one_is_refused_at_once():
    Path("mine").mkdir()
    Path("mine/plain.toml").write_text("[analyzers.stft]\n[separators.split]\nuse = 'hpss'")
    path = Path("mine/x.toml")
    path.write_text('substitute = "plain.toml"\n[separators.split]\nuse = "waveforms"')
    with pytest.raises(unbraid.UnbraidError, match=r"install it.*cannot run either.*installed"):
        separate(path, settings={"split.installed": False})
    path.write_text(path.read_text() + "\ninstalled = false")
    with pytest.warns(unbraid.UnbraidWarning, match="'plain' runs in place of 'x'"):
        assert list(separate(path)) == ["harmonic", "percussive"]
    path.write_text('substitute = "hpps"\n[separators.waveforms]')
    with pytest.raises(unbraid.UnbraidError, match="did you mean 'hpss'"):
        separate(path)


def test_above_the_band_of_a_model_spectra_are_shared_as_the_octave_below():
    path = preset("spectra", "[models.plca]\ncomponents = 2", model='"plca"', remainder='"first"')
    audio, examples = hiss(1, 44_100, channels=2), {"first": (hiss(), RATE)}
    assert snr(audio, separate(path, audio, 44_100, examples=examples)["first"]) > 60


def guided(guide, use, more="", **params):
    node = f'[separators.second]\nuse = "{use}"\nguide = "split"\n{more}'
    return preset(guide, node, **params)


@pytest.mark.parametrize("guide", KINDS)
def test_any_kind_can_guide_with_its_spectra(guide):
    stems = separate(guided(guide, "follower"))
    assert list(stems) == ["first", "second"]
    np.testing.assert_allclose(stems["first"], FIRST, atol=1e-6)


@pytest.mark.parametrize("more", ["", "link_channels = false", "rate = 8000"])
def test_any_kind_can_guide_with_masks(more):
    audio = tones(RATE, 440, 1500)
    stems = separate(guided("channel-masks", "mask-follower", more), audio)
    assert snr([[1], [0]] * audio, stems["first"]) > 40


def test_a_postfilter_gets_the_estimates_of_its_separators_guide_which_runs_once(kinds):
    postfilter = '[postfilters.last]\nuse = "follower"\nguide = "second"'
    effect = unbraid.Effect(guided("waveforms", "mask-follower", postfilter, block=100, late=50))
    np.testing.assert_allclose(effect(STEREO, RATE), FIRST, atol=1e-6)
    assert len(kinds.SEEN) == 1
    assert effect.latency(RATE) == 99 + 50 + 1023
    np.testing.assert_allclose(in_blocks(effect, STEREO, [7, 999]), FIRST, atol=1e-6)


def test_a_postfilter_gets_the_spectra_of_its_own_separator():
    stems = separate(preset("spectra", '[postfilters.last]\nuse = "follower"\nguide = "split"'))
    np.testing.assert_allclose(stems["first"], FIRST, atol=1e-6)


def test_a_guide_may_have_another_analyzer():
    Path("x.toml").write_text(
        '[analyzers.stft]\n[analyzers.long]\nuse = "stft"\nwindow_ms = 200\n'
        '[separators.hpss]\nanalyzer = "stft"\n'
        '[separators.split]\nuse = "follower"\nguide = "hpss"\nanalyzer = "long"'
    )
    audio = beeps(1) + hiss(1)
    Path("alone.toml").write_text("[analyzers.stft]\n[separators.hpss]")
    wanted = separate("alone.toml", audio)
    np.testing.assert_allclose(separate("x.toml", audio)["harmonic"], wanted["harmonic"], atol=1e-6)


def test_relearning_keeps_a_guides_estimates():
    more = 'model = "plca"\n[models.plca]\ncomponents = 2\n[sources.first]\nfallback = "first"\n'
    stems = separate(guided("waveforms", "follower", more + "seconds = 0.2"))
    np.testing.assert_allclose(stems["first"], FIRST, atol=1e-6)


BLEND = '[separators.other]\nuse = "{}"\n[blends.mean]\nweights = {{ split = 3, other = 1 }}\n'


def test_a_blend_is_the_weighted_mean_of_stems_with_one_name():
    path = preset("waveforms", BLEND.format("channel-masks"), block=50, late=500)
    wanted = 0.75 * FIRST + 0.25 * np.float32([[1], [0]]) * STEREO
    stems = separate(path)
    assert list(stems) == ["first", "second"]
    np.testing.assert_allclose(stems["first"], wanted, atol=1e-6)
    np.testing.assert_allclose(in_blocks(unbraid.Effect(path), STEREO, [300]), wanted, atol=1e-6)
    alone = separate(path, settings={"mean.weights.other": 0})
    np.testing.assert_allclose(alone["first"], FIRST, atol=1e-6)


@pytest.mark.parametrize(
    ("use", "more", "message"),
    [
        ("spectra", BLEND.format("hpss"), "give their stems the same names"),
        ("spectra", BLEND.format("spectra").replace("other =", "othr ="), "did you mean 'other'"),
        ("spectra", "[blends.mean]\nweights = { split = 0 }", "at least one weight"),
        ("spectra", "least_channels = 2\nlink_channels = false", "must see its channels together"),
        ("waveforms", '[postfilters.follower]\nguide = "split"', "no guide and no postfilter"),
        ("spectra", 'rate = 8000\n[postfilters.follower]\nguide = "split"\nrate = 9000', "rates"),
    ],
)
def test_a_graph_that_cannot_work_is_refused_before_any_audio_is_read(use, more, message):
    with pytest.raises(unbraid.UnbraidError, match=message):
        unbraid.separate("missing.wav", preset=preset(use, more))


def test_too_few_channels_are_refused_before_any_file_is_separated(cli):
    path = preset("spectra", least_channels=2)
    write_clip("stereo.wav", STEREO)
    write_clip("mono.wav", hiss(1))
    assert "mono.wav is mono" in cli(f"separate stereo.wav mono.wav -p {path}").err
    assert not Path("separated").exists()
    for call in (lambda: separate(path, hiss(1)), lambda: unbraid.Effect(path)(hiss(1), RATE)):
        with pytest.raises(unbraid.UnbraidError, match="needs 2 or more channels"):
            call()


def test_stems_can_follow_the_number_of_channels(cli):
    path, three = preset("each-channel"), hiss(1, channels=3)
    names = ["channel 1", "channel 2", "channel 3"]
    assert list(separate(path, three)) == names
    assert list(unbraid.Refiner(three, sample_rate=RATE, preset=path).solve()) == names
    write_clip("in/two.wav", STEREO)
    write_clip("in/three.wav", three)
    assert cli(f"separate in/two.wav in/three.wav -p {path}").code == 0
    assert cli(f"batch in -p {path} -o batch -j 1").code == 0
    for folder in ("separated", "batch"):
        found = [sorted(p.stem for p in Path(folder, n).iterdir()) for n in ("two", "three")]
        assert found == [names[:2], names]
    assert soundfile.read("batch/three/channel 3.wav")[0].any(axis=0).tolist() == [0, 0, 1]
    with pytest.raises(unbraid.UnbraidError, match="those for 2 channels"):
        unbraid.Effect(path)(three, RATE)


def test_a_substitute_runs_when_a_package_is_missing_and_says_so():
    path = preset("waveforms")
    Path(path).write_text('substitute = "hpss"\n' + Path(path).read_text() + "[analyzers.stft]")
    assert list(separate(path)) == ["first", "second"]
    changes = {"split.installed": False, "stft.window_ms": 32}
    Path("config/presets").mkdir(parents=True)
    Path("config/presets/hpss.toml").write_text("[analyzers.stft]\n[separators.hpss]")
    told = "install it. Until then, 'hpss' runs in place of 'x', without 'split.installed'"
    with pytest.warns(unbraid.UnbraidWarning, match=told):
        stems = separate(path, settings=changes)
    wanted = separate("hpss", settings={"stft.window_ms": 32})
    np.testing.assert_array_equal(stems["harmonic"], wanted["harmonic"])


def test_with_no_substitute_a_missing_package_is_an_error_unless_its_node_is_idle():
    with pytest.raises(unbraid.UnbraidError, match="install it"):
        separate(preset("waveforms", installed=False))
    more = '[separators.spectra]\n[outputs]\na = "spectra.first"\nb = "spectra.second"'
    assert list(separate(preset("waveforms", more, installed=False))) == ["a", "b"]


@pytest.mark.parametrize(
    ("use", "result", "message"),
    [
        ("spectra", lambda x: np.array([x[0], x[0]]), "not .stems, channels, frames, bins"),
        ("spectra", lambda x: np.abs([x, x]), "declares that it gives complex spectra"),
        ("spectra", lambda x: np.array([x, x]) * np.nan, "NaN"),
        ("waveforms", lambda x: x, "not .stems, channels, samples"),
        ("waveforms", lambda x: np.array([x, x]) * np.nan, "not finite"),
        ("waveforms", lambda x: np.ones((2, *x.shape), np.int16), "not finite floats"),
        ("waveforms", lambda x: np.array([x, x])[..., 1:], "fewer samples than it was given"),
        ("waveforms", lambda x: np.tile([x, x], 2), "more samples than it was given"),
    ],
)
def test_a_wrong_result_names_the_separator(kinds, monkeypatch, use, result, message):
    monkeypatch.setattr(kinds, "two_stems", result)
    with pytest.raises(unbraid.UnbraidError, match=f"separator '{use}' returned.*{message}"):
        separate(preset(use), STEREO[:, :5000])


def test_an_offline_splitter_must_return_every_sample(kinds, monkeypatch):
    monkeypatch.setattr(kinds, "two_stems", lambda x: np.array([x, x])[..., :-1])
    with pytest.raises(unbraid.UnbraidError, match="of the same length"):
        separate(preset("waveforms-in-spans"))
    monkeypatch.setattr(kinds.Waveforms, "streams", False)
    with pytest.raises(unbraid.UnbraidError, match="'waveforms' returned 1 samples too few"):
        separate(preset("waveforms"))


def test_complex_masks_get_a_warning_and_their_real_part_is_used(kinds, monkeypatch):
    def open_(self, task):
        masks = np.complex64([0.25 + 1j, 0.75 - 1j])[:, None, None]
        return kinds.Call(lambda frames: masks * np.ones(frames.magnitude.shape))

    monkeypatch.setattr(kinds.MaskFollower, "open", open_)
    with pytest.warns(unbraid.UnbraidWarning, match="complex masks") as warnings:
        stems = separate(preset("mask-follower"), hiss(9))
    assert len(warnings) == 1
    np.testing.assert_allclose(stems["first"], hiss(9) / 4, atol=1e-6)


def test_an_analyzer_that_cannot_be_inverted_gets_a_warning(monkeypatch):
    transform = importlib.import_module("unbraid_stft").Stft
    synthesize = transform.synthesize
    monkeypatch.setattr(importlib.import_module("unbraid_stft").StftAnalyzer, "__hash__", None)
    monkeypatch.setattr(transform, "synthesize", lambda *a: np.float32(0.9) * synthesize(*a))
    with pytest.warns(unbraid.UnbraidWarning, match="'stft' does not give back.*-20 dB"):
        unbraid.separate(STEREO, sample_rate=RATE, preset="hpss")


def test_spans_carry_spectra_and_estimates_only_on_request():
    spectra, spans = np.complex64(np.arange(600).reshape(2, 100, 3) * 1j), []
    frames = Frames(spectra, 0, STEREO, np.ones((2, 100, 3)), np.array([spectra, 2 * spectra]))
    for with_spectra in (False, True):
        masker = SpanMasker(lambda s: spans.append(s) or s.guide, 40, with_spectra=with_spectra)
        masker.process(frames)
    assert [(s.start, s.spectra, s.estimates) for s in spans[:2]] == [
        (0, None, None),
        (36, None, None),
    ]
    np.testing.assert_array_equal(spans[3].spectra, spectra[:, 36:76])
    np.testing.assert_array_equal(spans[3].estimates[1], 2 * spectra[:, 36:76])


def test_a_first_pass_gets_only_its_own_channels_and_may_overwrite_them(kinds):
    separate(preset("waveforms", link_channels=False))
    for task, channel in zip(kinds.SEEN, STEREO, strict=True):
        for _ in range(2):
            blocks = list(task.replay_audio())
            np.testing.assert_array_equal(np.hstack(blocks), [channel])
            for block in blocks:
                block[:] = 0
    kinds.SEEN.clear()
    separate(preset("waveforms"), audio := STEREO.copy())
    next(kinds.SEEN[0].replay_audio())[:] = 0
    np.testing.assert_array_equal(np.hstack(list(kinds.SEEN[0].replay_audio())), STEREO)
    np.testing.assert_array_equal(audio, STEREO)


@pytest.mark.parametrize("use", STREAMING)
def test_with_no_model_of_a_source_any_kind_passes_the_audio_on(kinds, use, monkeypatch):
    monkeypatch.setattr(kinds.Base, "needs", frozenset({"spectra"}), raising=False)
    more = "[models.plca]\n[sources.second]\nfallback = 'none'\n"
    path = preset(use, more + "[analyzers.stft]" * (use == "waveforms"))
    with warnings.catch_warnings(action="ignore", category=unbraid.UnbraidWarning):
        np.testing.assert_allclose(separate(path)["first"], STEREO, atol=1e-6)


def test_a_guide_may_overwrite_the_magnitude_of_its_frames(kinds, monkeypatch):
    seen = []

    def overwrite(frames):
        frames.magnitude[:] = 0
        return np.full((2, *frames.magnitude.shape), 0.5, np.float32)

    def follow(frames):
        seen.append(np.abs(frames.magnitude - np.abs(frames.spectra).mean(axis=0)).max())
        return frames.guide

    monkeypatch.setattr(kinds.Spectra, "output_kind", "masks")  # So the two share their frames.
    monkeypatch.setattr(kinds.Spectra, "open", lambda *_: kinds.Call(overwrite))
    monkeypatch.setattr(kinds.MaskFollower, "open", lambda *_: kinds.Call(follow))
    separate(guided("spectra", "mask-follower"))
    assert max(seen) < 1e-5
