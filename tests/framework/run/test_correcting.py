"""Marks on the stems of a preset that takes none itself."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

import unbraid
from tests.framework.run.network import STEMS, band, install_network, note
from tests.support import RATE, hiss, peak_bytes, snr, talk, write_clip
from unbraid import Box
from unbraid._apps.project.document import Project
from unbraid._apps.project.request import separation_request
from unbraid._run.previewing import PreviewingRefiner

KEYS = {"source": "keys", "start": 0.95, "end": 1.45, "low": 880, "high": 1120}
MIX = band(3) + note(3, [1])
LABELS = "0.95\t1.45\tkeys\n\\\t880\t1120\n"


@pytest.fixture
def network(install):
    return install_network(install)


def separate(audio, *marks, preset="band", rate=RATE, **options):
    return unbraid.separate(audio, sample_rate=rate, preset=preset, labels=marks, **options)


def assert_equal(stems, others):
    assert list(stems) == list(others)
    np.testing.assert_array_equal([*stems.values()], [*others.values()])


@pytest.mark.parametrize("rate", [RATE, 44_100])
@pytest.mark.usefixtures("network")
def test_a_marked_sound_moves_with_its_image_and_all_else_stays(rate):
    wrong = np.float32([[1], [-0.5]]) * note(3, [1], rate=rate)
    mix = band(3, rate) + wrong
    before, after = separate(mix, rate=rate), separate(mix, Box(**KEYS), rate=rate)
    assert list(after) == STEMS
    assert snr(wrong, after["keys"] - before["keys"]) > 20
    assert snr(wrong, before["vocals"] - after["vocals"]) > 20
    np.testing.assert_allclose(sum(after.values()), mix, atol=1e-5)
    away = np.r_[: round(0.8 * rate), round(1.6 * rate) : 3 * rate]
    for name in STEMS:
        np.testing.assert_allclose(after[name][:, away], before[name][:, away], atol=1e-6)
    assert after.notes[-1].startswith("The marks then corrected 0.5 s")


@pytest.mark.usefixtures("network")
def test_a_mark_on_a_stem_moves_sound_out_of_that_stem_only():
    before, after = separate(MIX), separate(MIX, Box(source="keys", on="bass", strength=10))
    assert snr(before["bass"], after["keys"] - before["keys"]) > 40
    for name in ("vocals", "drums"):
        np.testing.assert_allclose(after[name], before[name], atol=1e-6)


@pytest.mark.usefixtures("network")
def test_a_sound_that_is_not_of_a_stem_leaves_it():
    after = separate(MIX, Box(**KEYS | {"source": "vocals", "present": False}))
    assert snr(note(3, [1]), separate(MIX)["vocals"] - after["vocals"]) > 20


@pytest.mark.usefixtures("network")
def test_repeats_are_corrected_in_every_span_and_other_sounds_are_not():
    wrong, right = note(24, [2, 8.8, 9.7, 15, 20]), note(24, [5], 930) + 0.3 * note(24, [12])
    mix, mark = band(24) + wrong + right, Box(**KEYS | {"start": 19.95, "end": 20.45})
    before, after = separate(mix), separate(mix, mark)
    assert snr(wrong, after["keys"] - before["keys"]) > 20
    assert "s more where the marked sound repeats" in after.notes[-1]
    alone = separate(mix, mark, preset="band+correct", settings={"correction.repeat_tolerance": 0})
    assert not np.allclose(alone["keys"], before["keys"], atol=1e-4)
    np.testing.assert_allclose(*(s["keys"][:, : 19 * RATE] for s in (alone, before)), atol=1e-6)


@pytest.mark.parametrize("preset", ["band", "guided", "hpss", "podcast", "dehum+denoise"])
@pytest.mark.usefixtures("network")
def test_with_no_marks_the_stems_are_the_presets_own(preset):
    mix = talk(2) + 0.1 * hiss()
    own = separate(mix, preset=preset)
    refiner = unbraid.Refiner(mix, sample_rate=RATE, preset=preset)
    for stems in (refiner.solve(), refiner.solve(warm=False)):
        assert_equal(stems, own)
        assert stems.notes == own.notes
    chained = separate(mix, preset=f"{preset}+correct")
    np.testing.assert_array_equal([chained[name] for name in own], [*own.values()])


@pytest.mark.usefixtures("network")
def test_the_corrector_in_a_chain_takes_all_the_marks():
    assert_equal(separate(MIX, Box(**KEYS), preset="band+correct"), separate(MIX, Box(**KEYS)))
    before = separate(MIX, preset="guided")
    after = separate(MIX, Box(**KEYS), preset="guided+correct")
    np.testing.assert_allclose(*(s["keys"][:, 2 * RATE :] for s in (before, after)), atol=1e-6)
    assert not np.allclose(before["keys"], after["keys"], atol=1e-2)


def test_after_effects_the_stems_keep_their_sum_and_removed_sound_can_be_named():
    mix, mark = talk(3) + 0.1 * hiss(3), Box(source="noise", start=1, end=2, strength=8)
    before, after = (separate(mix, *marks, preset="podcast") for marks in ([], [mark]))
    assert list(after) == ["speech"]
    assert np.abs(after["speech"][:, 19_000:29_000]).max() < 1e-3 * np.abs(mix).max()
    np.testing.assert_allclose(*(s["speech"][:, :12_000] for s in (before, after)), atol=1e-6)


def test_a_chains_marks_reach_what_any_step_removed():
    mix = talk(3) + 0.1 * hiss(3)
    after = separate(mix, Box(source="hum", high=300, strength=8), preset="dehum+denoise")
    assert np.square(after["hum"]).sum() > 0.1 * np.square(mix).sum()
    np.testing.assert_allclose(sum(after.values()), mix, atol=1e-5)


def test_a_preset_can_have_marks_correct_its_stems_rather_than_steer_it():
    mark, audio = Box(source="noise", start=1, end=1.5), talk(3) + 0.3 * hiss(3)
    chained, keyed, steered = (
        separate(audio, mark, preset=preset, settings=settings)
        for preset, settings in [
            ("voice-rnnoise+correct", {}),
            ("voice-rnnoise", {"marks_correct": True}),
            ("voice-rnnoise", {}),
        ]
    )
    assert_equal(keyed, chained)
    assert snr(steered["speech"], keyed["speech"]) < 60


def test_an_old_project_s_marks_still_steer_voice():
    write_clip(audio := f"{'0' * 16}-a.wav", talk(2))
    gestures = [[{"source": "noise", "start": 0, "end": 1}]]
    old, new = (
        separation_request(
            Project(audio=audio, preset="voice", gestures=gestures, marks_correct=corrects), Path()
        )
        for corrects in (False, True)
    )
    assert (old.graph.takes_marks, new.graph.takes_marks) == (True, False)
    assert len(old.gestures) == len(new.gestures) == 1


def test_marks_correct_the_chain_that_restore_chooses():
    mark = Box(source="noise", start=1, end=2, strength=8)
    stems = separate(talk(4) + 0.3 * hiss(4), mark, preset="restore")
    assert np.abs(stems["restored"][:, 19_000:29_000]).max() < 1e-3


@pytest.mark.parametrize("audio", [np.zeros((1, RATE)), MIX[:, :1], MIX[:, :300], 1e-12 * MIX])
@pytest.mark.filterwarnings("ignore:.*silent")
def test_silent_faint_and_short_audio_stays_whole(audio):
    stems = separate(np.float32(audio), Box(source="harmonic"), preset="hpss")
    np.testing.assert_allclose(sum(stems.values()), audio, atol=1e-5 * np.abs(audio).max())


@pytest.mark.usefixtures("network")
def test_a_louder_input_gives_the_same_stems_louder():
    quiet, loud = (separate(gain * MIX, Box(**KEYS)) for gain in (0.01, 1))
    np.testing.assert_allclose(100 * quiet["keys"], loud["keys"], atol=1e-4)


@pytest.mark.parametrize("preset", ["band", "guided", "guided+correct"])
def test_a_refiner_runs_the_network_once_and_gives_what_separate_does(network, preset):
    wanted = separate(MIX, Box(**KEYS), preset=preset)
    refiner = PreviewingRefiner(MIX, sample_rate=RATE, preset=preset)
    assert refiner.has_signals_to_keep
    own = refiner.solve()
    network.samples.clear()
    refiner.add(Box(**KEYS))
    preview = refiner.preview(range(RATE, 2 * RATE), lambda start, n: MIX[:, start : start + n])
    assert not np.allclose(preview["keys"], own["keys"][:, RATE : 2 * RATE], atol=1e-3)
    assert_equal(refiner.solve(warm=False), wanted)
    refiner.undo()
    assert_equal(refiner.solve(warm=False), own)
    assert not network.samples
    assert not refiner.has_signals_to_keep


@pytest.mark.parametrize("preset", ["band", "guided"])
@pytest.mark.usefixtures("network")
def test_a_solve_that_is_dropped_halfway_keeps_nothing(preset):
    refiner = unbraid.Refiner(mix := band(12), sample_rate=RATE, preset=preset)
    next(blocks := refiner.solve_in_blocks())
    blocks.close()
    assert_equal(refiner.solve(warm=False), separate(mix, preset=preset))


@pytest.mark.slow
@pytest.mark.usefixtures("network")
def test_the_command_and_a_batch_take_labels(cli):
    write_clip("mix.wav", MIX)
    Path("labels.txt").write_text(LABELS)
    wanted = unbraid.separate("mix.wav", preset="band", labels="labels.txt")["keys"]
    assert snr(note(3, [1]), wanted - separate(MIX)["keys"]) > 20
    assert cli("separate mix.wav -p band --labels labels.txt --report").code == 0
    assert cli("batch mix.wav -p band --labels labels.txt -o batch --jobs 1").code == 0
    for folder in ("separated", "batch"):
        (path,) = Path(folder).rglob("keys.wav")
        np.testing.assert_allclose(soundfile.read(path)[0], wanted[0], atol=1e-4)


@pytest.mark.slow
@pytest.mark.usefixtures("network")
def test_memory_does_not_grow_with_length(cli):
    Path("labels.txt").write_text(LABELS)
    peaks = []
    for seconds in (60, 300):
        write_clip(f"{seconds}.wav", band(seconds) + note(seconds, range(1, seconds, 7)))
        peaks.append(peak_bytes(cli, f"separate {seconds}.wav -p band --labels labels.txt"))
    assert peaks[1] < 1.1 * peaks[0]


CORRECTOR = {"use": "pr-plca-correction", "guide": "input"}


@pytest.mark.parametrize(
    ("preset", "mark", "message"),
    [
        ("hpss", {"source": "harmonics"}, "stem 'harmonics', .* did you mean 'harmonic'"),
        ("hpss", {"source": "harmonic", "on": "dog"}, "stem 'dog', .* marks alone, use 'paint'"),
        ("plca", {"source": "a"}, "needs an example .* marks alone, use 'paint'"),
        ({"effects": {"Gain": {}}}, {"source": "Gain"}, "only one stem"),
        ("correct", {"source": "a"}, r"must come last in a chain; write PRESET\+correct"),
        ("correct+hpss", {"source": "harmonic"}, "must come last"),
        ({"steps": {"hpss": {}, "correct": {"reduce": 6}}}, {"source": "a"}, "has no amount"),
        (
            {"analyzers": {"stft": {}}, "separators": {"hpss": {"guide": "input"}}},
            {"source": "a"},
            "does not take both a guide and marks",
        ),
        (
            {"analyzers": {"stft": {}}, "separators": {"hpss": {}, "fix": CORRECTOR}},
            {"source": "a"},
            "no other node",
        ),
    ],
)
def test_what_cannot_be_corrected_is_refused(preset, mark, message):
    with pytest.raises(unbraid.UnbraidError, match=message):
        separate(MIX, Box(**mark), preset=preset)
