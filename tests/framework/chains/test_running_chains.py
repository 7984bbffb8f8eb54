"""A chain on a recording: what it gives, what it says, and how much work it does."""

import contextlib
import errno
import re
import tempfile
import weakref
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import unbraid
from tests.framework.chains.sounds import BARK, BOX, ROOM, TAKE, denoise, hum, separate
from tests.support import RATE, beeps, hiss, peak_bytes, snr, write_clip
from tests.takes import INTERVIEW
from unbraid._audio import signals
from unbraid._graph.build import load_graph
from unbraid._graph.planning import make_plan

SIX = [50, 100, 150, 200, 250, 300]


def dehummer(hertz, use="dehummer"):
    return {"keep": "sound", "separators": {"split": {"use": use, "hertz": hertz}}}


@pytest.mark.filterwarnings("ignore:.*No noise could be told apart")
@pytest.mark.parametrize("audio", [TAKE, INTERVIEW[:, : 4 * RATE] + hum(4)], ids=["mono", "mics"])
@pytest.mark.parametrize(
    ("chain", "noise"),
    [
        ("dehum+denoise", None),
        ("dehum+denoise", "0:0.45"),
        ("dehum+denoise@1", None),  # It learns from the quietest stretches of its own input.
        ("denoise+dehum", None),
        ("denoise+denoise", None),
        ("denoise+denoise-live", None),
        ("gate+denoise-live+denoise-low-latency", None),
        ("dehum+podcast", None),
    ],
)
def test_a_chain_equals_its_steps_run_one_after_another(chain, noise, audio):
    expected = audio
    for step in chain.split("+"):
        expected = denoise(step, expected, noise=None if step == "dehum" else noise)["speech"]
    assert snr(expected, denoise(chain, audio, noise=noise)["speech"]) > 50


@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    chain=st.lists(st.sampled_from(["dehum", "gate", "denoise-live"]), min_size=1, max_size=3),
    last=st.sampled_from([[], ["hpss"], ["denoise"]]),
    samples=st.sampled_from([1, 100, 9000]),
    channels=st.integers(1, 2),
    reduce=st.floats(0, 40),
)
@pytest.mark.filterwarnings("ignore::unbraid.UnbraidWarning")
def test_the_stems_add_up(chain, last, samples, channels, reduce):
    audio = (TAKE + hiss(4, channels=channels))[:, :samples]
    stems = separate(chain + last, audio, settings={f"{chain[0]}.reduce": reduce})
    assert len(stems) == len(chain + last) + 1
    np.testing.assert_allclose(sum(stems.values()), audio, atol=1e-5)


def test_each_step_has_its_own_removed_stem_and_denoise_gives_their_sum():
    stems, pair = separate("dehum+denoise"), denoise("dehum+denoise")
    assert min(snr(hum(4), stems["hum"]), snr(beeps(4), stems["speech"])) > 25
    np.testing.assert_array_equal(pair["speech"], stems["speech"])
    np.testing.assert_allclose(pair["noise"], stems["hum"] + stems["noise"], atol=1e-7)
    assert list(separate("dehum+dehum")) == ["sound", "dehum.hum", "dehum-2.hum"]


@pytest.mark.parametrize("preset", ["dehum", "dehum+denoise", [["gate", "dehum"], "denoise"]])
def test_an_amount_turns_down_all_that_is_removed_by_just_that_much(preset):
    whole = denoise(preset)
    assert list(whole) == ["speech", "noise"]
    for reduce, share in {0: 1, 20: 0.1}.items():
        stems = denoise(preset, reduce=reduce)
        np.testing.assert_allclose(stems["noise"], (1 - share) * whole["noise"], atol=1e-6)
        np.testing.assert_allclose(stems["speech"], TAKE - stems["noise"], atol=1e-6)


@pytest.mark.parametrize("noise", ["denoise.noise", "both"])
def test_a_chain_that_names_some_outputs_still_counts_each_removed_sound_once(noise):
    chain = {"keep": "speech", "steps": {"dehum": {}, "denoise": {}}}
    chain["mixes"] = {"both": {"gains_db": {"dehum.hum": 0, "denoise.noise": 0}}}
    chain["outputs"] = {"speech": "denoise", "noise": noise}
    np.testing.assert_allclose(sum(denoise(chain).values()), TAKE, atol=1e-5)
    np.testing.assert_allclose(denoise(chain, reduce=0)["speech"], TAKE, atol=1e-5)


def test_a_removed_stem_never_takes_the_place_of_the_result():
    last = dehummer(50) | {"outputs": {"sound": "split.sound", "rest": "split.hum"}}
    stems = unbraid.repair(TAKE + BARK, sample_rate=RATE, labels=BOX, preset=["repair", last])
    assert list(stems) == ["rest", "bark", "step.rest"]
    assert snr(hum(4), stems["step.rest"]) > 30
    np.testing.assert_allclose(sum(stems.values()), TAKE + BARK, atol=1e-5)


def test_no_warning_says_that_more_was_taken_than_the_amount_allows():
    noise = hum(4) + hiss(4)
    with pytest.warns(unbraid.UnbraidWarning, match="Most of the input") as caught:
        left = denoise("denoise", noise, noise="0:2", reduce=9)["speech"]
    assert f"left is {20 * np.log10(noise.std() / left.std()):.0f} dB" in str(caught[0].message)
    denoise("dehum+denoise", noise, noise="0:2", reduce=0)


def test_a_step_has_an_amount_of_its_own():
    expected = denoise("gate", denoise("dehum", reduce=6)["speech"], reduce=20)["speech"]
    stems = denoise("dehum+gate", settings={"dehum.reduce": 6, "gate.reduce": 20})
    assert snr(expected, stems["speech"]) > 60


def test_an_amount_replaces_what_a_step_mixes_back():
    without_hum = separate("dehum")
    expected = denoise("podcast", without_hum["sound"], reduce=40)["speech"]
    stems = denoise("dehum+podcast", reduce=40)
    np.testing.assert_allclose(stems["speech"], expected + without_hum["hum"] / 100, atol=1e-5)


@pytest.mark.parametrize("options", [{}, {"reduce": 12}, {"settings": {"dehum.reduce": 3}}])
def test_each_step_has_a_true_line_in_the_summary(options):
    first, second = denoise("dehum+denoise", **options).notes
    found = re.fullmatch(r"dehum: Removed sound at (\S+) dBFS, from an input at (\S+) dBFS.", first)
    reduce = options.get("reduce") or options.get("settings", {}).get("dehum.reduce", np.inf)
    power = np.mean((hum(4) * (1 - 10 ** (-reduce / 20))) ** 2)
    assert float(found[1]) == pytest.approx(10 * np.log10(power), abs=0.55)
    assert float(found[2]) == pytest.approx(10 * np.log10(np.mean(TAKE**2)), abs=0.55)
    before = denoise("dehum", reduce=None if "reduce" in options else reduce)["speech"]
    (alone,) = denoise("denoise", before, reduce=options.get("reduce")).notes
    assert second == f"denoise: {alone}"


def test_a_step_that_finds_nothing_says_so_under_its_name():
    with pytest.warns(unbraid.UnbraidWarning, match="^denoise: .*too short or too silent"):
        notes = denoise("dehum+denoise", 0 * TAKE).notes
    assert notes == ("dehum: Nothing was removed.", "denoise: No noise was found.")


def test_the_channels_are_described_once():
    notes = denoise("dehum+denoise+gate", INTERVIEW + hum(len(INTERVIEW[0]) / RATE)).notes
    assert [note.partition(":")[0] for note in notes[:-1]] == ["dehum", *["denoise"] * 2, "gate"]
    assert notes[-1].startswith("The channels were taken for separate microphones")


def test_each_of_six_steps_that_survey_is_opened_once(steps):
    stems = separate([dehummer(hertz) for hertz in SIX], sum(hum(2, hertz) for hertz in SIX))
    assert steps.OPENED == SIX
    assert np.abs(stems["sound"]).max() < 1e-4
    assert [round(float(np.mean(audio**2)) / 0.005) for audio in steps.SURVEYED] == [
        6,
        5,
        4,
        3,
        2,
        1,
    ]


@pytest.mark.parametrize("use", ["dehummer", "late-dehummer"])
@pytest.mark.parametrize("as_steps", [False, True])
def test_no_way_of_surveying_opens_a_separator_more_than_twice(steps, use, as_steps):
    inputs = ["input", *(f"{hertz}.sound" for hertz in SIX)]
    cascade = {
        str(f): {"use": use, "hertz": f, "input": s} for f, s in zip(SIX, inputs, strict=False)
    }
    preset = [dehummer(hertz, use) for hertz in SIX] if as_steps else {"separators": cascade}
    stems = separate(preset, sum(hum(2, hertz) for hertz in SIX))
    assert np.abs(stems["sound"]).max() < 1e-4
    assert max(map(steps.OPENED.count, SIX)) <= 2


def test_a_waveform_separator_surveys_the_samples_that_it_will_be_given(steps):
    audio = hum(1) * np.float32([[1], [0.5]])
    separate("dehum", audio)
    np.testing.assert_array_equal(steps.SURVEYED.pop(), audio)
    separate(dehummer(50, "narrow-dehummer"), audio)
    assert steps.SURVEYED[0].shape == (2, 8000)
    assert snr(audio[:, ::2], steps.SURVEYED[0]) > 45


@pytest.fixture
def tracks(monkeypatch):
    """The folder of each temporary track, and how many others were open when it was made."""
    made, alive, real = [], weakref.WeakSet(), signals.Track.__init__

    def count(track, format, folder=None):
        made.append((folder, len(alive)))
        alive.add(track)
        real(track, format, folder)

    monkeypatch.setattr(signals.Track, "__init__", count)
    return made


@pytest.mark.parametrize("preset", ["gate+denoise-live", "dehum+gate", "podcast"])
def test_nothing_is_stored_unless_a_later_step_surveys_it(tracks, preset):
    separate(preset)
    assert tracks == []


def test_stored_signals_lie_beside_the_output_and_go_once_they_are_read(cli, tracks):
    write_clip("take.wav", TAKE)
    assert cli("denoise take.wav -o out/clean.wav -p", "+".join(["dehum"] * 6)).code == 0
    assert {folder for folder, _ in tracks} == {Path("out")}
    assert max(others for _, others in tracks) <= 1
    assert [path.name for path in Path("out").iterdir()] == ["clean.wav"]


@pytest.mark.parametrize("last", ["denoise", {"separators": {"split": {"use": "dehummer"}}}])
def test_stored_signals_are_freed_at_once_even_after_a_failure(monkeypatch, steps, last):
    files, real = [], tempfile.TemporaryFile
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **k: files.append(real(**k)) or files[-1])
    monkeypatch.setattr(steps.Dehummer, "open", lambda _, task: next(task.replay_audio()).wrong)
    with contextlib.suppress(AttributeError):
        separate(["gate", last])
    assert [file.closed for file in files] == [True, True]


def test_a_full_disk_in_the_middle_of_a_chain_leaves_nothing(cli, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_clip("take.wav", TAKE)
    monkeypatch.setattr(signals.Track, "append", fail)
    result = cli("denoise take.wav -o out/clean.wav -p dehum+denoise")
    assert (result.code, Path("out").exists()) == (1, False)
    assert "temporary file in out: no space left" in result.err


@pytest.mark.slow
def test_memory_does_not_grow_with_the_length(cli, monkeypatch):
    monkeypatch.setenv("UNBRAID_THREADS", "1")
    peaks = []
    for seconds in (1, 40, 160):
        write_clip(f"{seconds}.wav", beeps(seconds) + hiss(seconds))
        peaks.append(peak_bytes(cli, f"separate {seconds}.wav -p gate+denoise+denoise"))
    assert peaks[2] < 1.2 * peaks[1]


def level_at(model, hertz):
    spectra = model.arrays["spectra"]
    return spectra[:, np.abs(model.grid.frequencies - hertz).argmin()].max()


def test_examples_pass_through_the_earlier_steps():
    alone, after = (unbraid.learn((ROOM, RATE), preset=p) for p in ("denoise", "dehum+denoise"))
    assert level_at(after, 50) < level_at(alone, 50) / 10
    expected = denoise(
        "denoise", separate("dehum")["sound"], noise=separate("dehum", ROOM)["sound"]
    )
    for guidance in ({"noise": ROOM}, {"model": after}):
        assert snr(expected["speech"], denoise("dehum+denoise", **guidance)["speech"]) > 60


def test_an_example_passes_through_each_step_once(steps):
    stereo = ROOM * np.float32([[1], [0.5]])
    denoise([dehummer(50), "denoise", dehummer(60), "denoise", "denoise"], noise=stereo)
    assert steps.OPENED == [50, 60, 50, 60]  # For the example, and then for the recording.


@pytest.mark.parametrize("cleaner", ["voice-rnnoise", "voice-rnnoise@1"])
def test_an_example_of_what_a_step_keeps_goes_to_the_split_after_it(cleaner):
    chain = f"{cleaner}+plca"
    plan = make_plan(load_graph(chain), ["speech", "piano", "noise"])
    assert [step.given for step in plan.steps.values()] == [["noise"], ["speech", "piano"]]
    nodes = (load_graph(chain).node_that_learns(source) for source in ("noise", "speech"))
    assert [node.key for node in nodes] == [f"{cleaner}.split", "plca.split"]


def test_marks_are_not_given_to_two_methods():
    with pytest.raises(unbraid.UnbraidError, match="'pr-plca' and 'repair' would both act"):
        separate("repair+paint", labels=BOX)


def test_an_example_that_an_earlier_step_would_silence_is_used_as_it_is():
    mute = {"mixes": {"none": {"gains_db": {"input": -1e30}}}}
    models = [unbraid.learn((ROOM, RATE), preset=p) for p in ("denoise", [mute, "denoise"])]
    np.testing.assert_array_equal(*(model.arrays["spectra"] for model in models))


def test_a_bad_example_is_found_before_any_step_runs(steps):
    for noise in ("0:99", "missing.wav"):
        with pytest.raises(unbraid.UnbraidError, match=r"outside|missing\.wav"):
            denoise("dehum+denoise", noise=noise)
    assert steps.OPENED == []


def test_the_last_step_may_be_a_split_which_gets_the_sources_that_no_step_removes():
    low, high = beeps(4), beeps(4, hertz=2500)[:, ::-1]
    examples = {"low": low, "noise": ROOM, "high": high}
    stems = separate("dehum+denoise+plca", TAKE + high, examples=examples)
    assert list(stems) == ["low", "high", "hum", "noise"]
    assert min(snr(low, stems["low"]), snr(high, stems["high"])) > 15
    with pytest.raises(unbraid.UnbraidError, match="no source called 'nois'; did you mean 'noise'"):
        separate("dehum+denoise", examples={"nois": ROOM})
    with pytest.raises(unbraid.UnbraidError, match="is no denoiser"):
        denoise("dehum+hpss")


@pytest.mark.parametrize("chain", ["denoise+repair", "repair+denoise", "dehum+repair+repair"])
@pytest.mark.filterwarnings("ignore::unbraid.UnbraidWarning")  # The second finds nothing.
def test_a_repair_is_a_step_like_any_other(chain):
    audio = expected = np.tile(TAKE + BARK, 4)
    for step in chain.split("+"):
        if step == "repair":
            expected = unbraid.repair(expected, sample_rate=RATE, labels=BOX)["rest"]
        else:
            expected = denoise(step, expected)["speech"]
    stems = unbraid.repair(audio, sample_rate=RATE, labels=BOX, preset=chain)
    np.testing.assert_allclose(stems["rest"], expected, atol=1e-6)
    np.testing.assert_allclose(sum(stems.values()), audio, atol=1e-5)
    untouched = unbraid.repair(audio, sample_rate=RATE, labels=BOX, preset=chain, reduce=0)
    np.testing.assert_allclose(untouched["rest"], audio, atol=1e-5)


def test_the_command_writes_the_sum_of_what_was_removed(cli):
    soundfile.write("take.wav", TAKE.T, RATE, "FLOAT")
    result = cli("denoise take.wav -p gate+dehum+denoise -o a.wav --keep-noise b.wav --report")
    assert [line.partition(":")[0] for line in result.err.splitlines()] == [
        "gate",
        "dehum",
        "denoise",
    ]
    np.testing.assert_allclose(sum(soundfile.read(f"{n}.wav")[0] for n in "ab"), TAKE[0], atol=1e-5)
    assert "denoise.split" in Path("a.html").read_text("utf-8")


def test_a_steps_levels_are_per_channel():
    assert denoise("dehum", np.tile(TAKE, (3, 1))).notes == denoise("dehum").notes


def test_only_a_cleaning_preset_reports_what_it_removed():
    assert separate({"separators": {"split": {"use": "dehummer"}}}).notes == ()


def test_a_steps_own_amount_and_the_chains_both_count_in_its_line():
    stems = denoise("denoise+dehum", reduce=6, settings={"denoise.reduce": 6})
    put_back = 1 - (1 - 10 ** (-6 / 20)) ** 2
    assert (
        stems.notes[0] == f"denoise: {denoise('denoise', reduce=-20 * np.log10(put_back)).notes[0]}"
    )
