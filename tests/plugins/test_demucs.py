"""The separator `demucs`, on small untrained networks, against Demucs's own results."""

import functools
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

import unbraid
from tests import tiny_demucs
from tests.support import chords, ffmpeg, hiss, snippets, snr, write_clip
from tests.tiny_demucs import SOURCES, network, require_torch, save
from unbraid._base import downloading
from unbraid.numerics import Resampler
from unbraid.testing import checks
from unbraid_demucs import Demucs
from unbraid_demucs.channels import plan_feeds, silence_gate
from unbraid_demucs.segments import SegmentSplitter

RATE = 44_100


def song(seconds=2, rate=RATE):
    """Return stereo that swells, so that no segment has the level of the whole."""
    audio = [[1], [0.6]] * chords(seconds, rate) + hiss(seconds, rate, channels=2)
    return np.float32(audio * np.linspace(0.2, 1, audio.shape[1]) + 0.001)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    require_torch("demucs")
    save((folder := tmp_path_factory.mktemp("model")) / "htdemucs.th", network())
    return folder


@pytest.fixture
def split(folder):
    def split(audio, rate=RATE, preset="song", **changes):
        params = {"folder": str(folder), "device": "cpu"} | changes
        settings = {f"demucs.{name}": value for name, value in params.items()}
        return unbraid.separate(audio, sample_rate=rate, preset=preset, settings=settings)

    return split


def packages_own(audio, model="htdemucs", repo=None, **options):
    import torch
    from demucs.api import Separator

    separator = Separator(model, repo and Path(repo), "cpu", shifts=0, **options)
    return {k: v.numpy() for k, v in separator.separate_tensor(torch.tensor(audio))[1].items()}


def resample(audio, rate, new_rate):
    padded = np.pad(audio, ((0, 0), (0, Resampler.reach(rate, new_rate) + 1)))
    return Resampler(rate, new_rate).push(padded)[:, : audio.shape[1] * new_rate // rate]


def assert_same(stems, wanted, names=SOURCES):
    assert min(snr(wanted[name], stems[name]) for name in names) > 80


# These need no PyTorch.


@pytest.mark.parametrize("length", [1, 9, 10, 11, 30, 31, 137])
@pytest.mark.parametrize(("stride", "shifts"), [(7, [0]), (10, [0]), (3, [4, 0, 4]), (8, [25, 2])])
def test_segments_in_blocks_equal_a_plain_overlap_add(length, stride, shifts):
    def solve(audio, start, count):  # It depends on its whole segment, and on 5 samples around.
        around = audio[:, max(0, start - 5) : start + count + 5]
        return np.array([audio[:, start : start + count] * around.sum(), np.ones((1, count))])

    audio = hiss(1)[:, :length]
    padded = np.pad(audio, ((0, 0), (lead := max(shifts), 0)))
    sums, weights = np.zeros((2, 1, lead + length)), np.zeros(lead + length)
    for start in (start for shift in shifts for start in range(lead - shift, len(weights), stride)):
        window = np.array([1, 2, 3, 4, 5, 5, 4, 3, 2, 1])[: len(weights) - start]
        sums[..., start : start + 10] += window * solve(padded, start, len(window))
        weights[start : start + 10] += window
    for size in (1, 13, 1000):
        splitter = SegmentSplitter(solve, 10, stride, shifts, (progress := []).append)
        parts = [splitter.process(audio[:, n : n + size]) for n in range(0, length, size)]
        found = np.concatenate([p for p in [*parts, splitter.flush()] if p is not None], axis=-1)
        np.testing.assert_allclose(found, (sums / weights)[..., lead:], atol=1e-6)
        assert progress == sorted(progress)
        assert progress[-1] == length


@pytest.mark.parametrize(
    ("channels", "width", "wanted"),
    [(1, 2, "0"), (2, 1, "0 1"), (3, 2, "01 2"), (6, 2, "01 45 2 3"), (8, 2, "01 45 67 2 3")],
)
def test_only_pairs_of_speakers_are_fed_together(channels, width, wanted):
    feeds = plan_feeds([hiss(0.1, channels=channels)], channels, width)
    assert ["".join(map(str, range(channels)[f.channels])) for f in feeds] == wanted.split()


def test_the_gate_spares_every_sample_of_sound_and_shuts_in_silence():
    audio = hiss(1, channels=2)
    audio[0, 4000:8000] = audio[1, 100:200] = 0
    gains = silence_gate(audio, 16_000)
    np.testing.assert_allclose(gains[audio != 0], 1, atol=1e-6)
    assert not gains[0, 4200:7800].any()
    assert gains[1].min() > 0.999
    assert np.abs(np.diff(gains)).max() < 0.01


def test_without_the_extra_the_error_says_how_to_install_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "demucs", None)
    write_clip("song.wav", song(0.1), RATE)
    for options in ("-p song", "-p vocals --set demucs.folder=."):
        assert "pip install 'unbraid[songs]'" in cli(f"separate song.wav {options}").err


@pytest.mark.slow
def test_other_commands_import_nothing_of_the_extra():
    program = """
import contextlib, sys
from unbraid._apps.cli import main
for command in ("presets", "presets song", "plugins", "cache", "separate a.wav -p hpss"):
    with contextlib.suppress(SystemExit):
        main(command.split())
sys.exit([name for name in ("torch", "demucs", "huggingface_hub") if name in sys.modules] or 0)
"""
    write_clip("a.wav", hiss(0.1))
    subprocess.run([sys.executable, "-c", program], check=True, stdout=subprocess.DEVNULL)


# The stems.


@pytest.mark.slow
@pytest.mark.parametrize("check", checks(Demucs, {"folder": "model", "network": "low"}))
def test_it_conforms(check, folder):
    save("model/low.th", network("Demucs", samplerate=16_000, segment=2))
    check()


@pytest.mark.parametrize("samples", [500, 26_460, 26_461, 39_691, 100_000])
def test_it_gives_the_packages_own_stems_and_what_they_leave(split, folder, samples):
    audio = song(3)[:, :samples]
    stems = split(audio, residual=True)
    assert list(stems) == ["vocals", "drums", "bass", "other", "rest"]
    assert_same(stems, packages_own(audio, repo=folder))


def test_the_last_stem_takes_what_the_network_leaves(split, folder):
    own = packages_own(audio := song(), repo=folder)
    own["other"] = audio - own["vocals"] - own["drums"] - own["bass"]
    own["accompaniment"] = audio - own["vocals"]
    four, two = split(audio), split(audio, preset="vocals")
    assert list(four) == ["vocals", "drums", "bass", "other"]
    assert list(two) == ["vocals", "accompaniment"]
    assert_same(four, own)
    assert_same(two, own, two)


def test_a_bag_of_other_architectures_with_other_sources(split):
    sources = [*SOURCES, "guitar"]
    for kind in ("HDemucs", "Demucs"):
        save(f"bag/{kind}.th", network(kind, sources=sources))
    weights = [[1, 0, 2, 1, 1], [1, 1, 1, 0, 3]]
    Path("bag/two.yaml").write_text(f"models: [HDemucs, Demucs]\nweights: {weights}\nsegment: 0.7")
    stems = split(song(), folder="bag", network="two", overlap=0.6, residual=True)
    assert list(stems) == ["vocals", "drums", "bass", "guitar", "other", "rest"]
    assert_same(stems, packages_own(song(), "two", "bag", overlap=0.6), sources)


def test_shifts_change_the_stems_in_a_way_that_repeats(split):
    plain, first, second = (split(song(1), shifts=count)["vocals"] for count in (0, 2, 2))
    assert np.array_equal(first, second)
    assert snr(plain, first) < 40


@pytest.mark.parametrize("gains", [[1, 0], [0, 1], [1, -1]])
def test_a_dead_or_inverted_channel_separates_as_mono_does(split, gains):
    mono, gains = song(1)[:1], np.float32(gains)[:, None]
    found = split(gains * mono)["vocals"]
    assert snr(split(mono)["vocals"], gains.T @ found / np.abs(gains).sum()) > 80
    assert not found[gains[:, 0] == 0].any()


def test_surround_is_its_pairs_and_its_single_speakers(split):
    audio = np.vstack([song(1), hiss(1, RATE, 1, 2), song(1)[:, ::-1] / 100])
    apart = [split(part)["drums"] for part in np.split(audio, [2, 3, 4])]
    assert snr(np.vstack(apart), split(audio)["drums"]) > 80


@pytest.mark.parametrize("rate", [8000, 48_000, 192_000])
def test_another_rate_gives_the_same_stems_and_loses_no_band(split, folder, rate):
    stems = split(audio := song(1.5, rate), rate)
    np.testing.assert_allclose(sum(stems.values()), audio, atol=1e-5)
    own = packages_own(resample(audio, rate, RATE), repo=folder)["vocals"]
    # Resampling lengthens the signal a little, which moves the padding of the last segments.
    wanted, found = resample(own, RATE, 4000), resample(stems["vocals"], rate, 4000)
    assert snr(wanted[:, :3400], found[:, :3400]) > 40


def test_silence_inside_a_song_stays_silent(split, folder):
    audio = song(2)
    audio[:, 10_000:14_000] = audio[:, 30_000:70_000] = 0
    stems, own = split(audio, residual=True), packages_own(audio, repo=folder)
    for name in SOURCES:
        assert not stems[name][:, np.r_[10_500:13_500, 30_500:69_500]].any()
        assert snr(own[name][audio != 0], stems[name][audio != 0]) > 80


@pytest.mark.parametrize("audio", [[[0.5], [0.25]], [[0.3] * 999], [[0.5, -0.5]]])
def test_audio_with_little_or_no_change_comes_back(split, audio):
    np.testing.assert_allclose(sum(split(np.float32(audio)).values()), audio, atol=1e-5)


# Folders and mistakes.


def test_a_folder_may_hold_either_kind_of_file_under_its_published_name(split):
    import torch
    from demucs.states import save_with_checksum

    save("safe/955717e8.safetensors", network())
    save("plain.th", network(), metrics=[np.float64(1), np.float32(2)])
    Path("old").mkdir()
    save_with_checksum(torch.load("plain.th", weights_only=False), Path("old/955717e8.th"))
    for name in ("safe", "old"):
        assert np.array_equal(split(song(1), folder=name)["bass"], split(song(1))["bass"])
    next(Path("old").iterdir()).rename("old/955717e8-00000000.th")
    with pytest.raises(unbraid.UnbraidError, match="Invalid checksum"):
        split(song(1), folder="old")


class MakesAFolder:
    def __reduce__(self):
        return os.mkdir, ("made",)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("htdemucs.th", {"extra": MakesAFolder()}),
        ("htdemucs.th", {"state": {"__quantized": True}}),
        ("htdemucs.safetensors", {"klass": "os.mkdir", "args": '["made"]', "kwargs": "{}"}),
    ],
)
def test_a_file_that_is_not_a_plain_network_is_refused_and_runs_nothing(split, name, changes):
    save(f"odd/{name}", network(), **changes)
    with pytest.raises(unbraid.UnbraidError, match="something other than a Demucs network"):
        split(song(0.1), folder="odd")
    assert not Path("made").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"folder": "gone"}, "gone is not a folder"),
        ({"folder": "."}, "lacks 955717e8.safetensors or 955717e8.th"),
        ({"folder": ".", "network": "cut"}, "cut.safetensors cannot be loaded"),
        ({"folder": ".", "network": "prose"}, "prose.yaml cannot be read"),
        ({"network": "../x"}, "network"),
        ({"solo": "kazoo"}, "no source 'kazoo'; set 'solo' to one of drums, bass"),
        ({"device": "cuda:99"}, "cannot use the device 'cuda:99'"),
        ({"device": "gpu"}, "device"),
    ],
)
def test_a_mistake_is_named(split, changes, message):
    Path("cut.safetensors").write_bytes(b"cut")
    Path("prose.yaml").write_text("Not found")
    with pytest.raises(unbraid.UnbraidError, match=message):
        split(song(0.1), **changes)


# From the hub, as a user runs it.


@functools.cache
def published(**changes):
    save("a.safetensors", network(**changes))
    return Path("a.safetensors").read_bytes()


@pytest.fixture
def hub(monkeypatch):
    require_torch("demucs")
    monkeypatch.setattr(downloading, "_failures", {})
    files = {"htdemucs.yaml": b"models: [abc]", "abc.safetensors": published()}
    write_clip("song.flac", song(1), RATE, title="Ours")
    with tiny_demucs.Hub({f"adefossez/HTDemucs/{k}": v for k, v in files.items()}) as hub:
        hub.use(monkeypatch)
        yield hub


def test_the_hubs_model_gives_the_stems_that_the_package_gets_from_it(hub):
    settings = {"demucs.residual": True}
    stems = unbraid.separate(song(), sample_rate=RATE, preset="song", settings=settings)
    assert hub.downloads == ["htdemucs.yaml", "abc.safetensors"]
    assert_same(stems, packages_own(song(), "hf://htdemucs"))


def test_every_published_model_is_sought_where_the_package_seeks_it(hub):
    from demucs.hf import DEFAULT_NAMESPACE, hf_repo_name
    from demucs.pretrained import REMOTE_ROOT

    names = [path.stem for path in REMOTE_ROOT.glob("*.yaml")]
    assert "htdemucs_ft" in names
    for name in names:
        (weights,) = Demucs(Demucs.params_class(network=f"hf://{name}")).weight_files
        assert weights.repository == f"{DEFAULT_NAMESPACE}/{hf_repo_name(name)}"


def test_someone_elses_model_gives_its_own_sources(hub, cli):
    hub.files["ann/Demucs-duo/duo.yaml"] = b"models: [d]"
    hub.files["ann/Demucs-duo/d.safetensors"] = published(sources=("lead", "bed"))
    assert cli("separate song.flac -p song --set demucs.network=ann/duo -o out").code == 0
    assert sorted(path.stem for path in Path("out/song").iterdir()) == ["bed", "lead"]


def test_a_model_at_another_rate_runs_from_the_folder_that_the_error_names(hub, cli):
    hub.files["adefossez/HTDemucs/abc.safetensors"] = published(samplerate=16_000)
    folder = cli("separate song.flac -p song -o out").err.rpartition("'folder' to ")[2]
    assert cli("separate song.flac -p song -o out --set", f"demucs.folder={folder[:-2]}").code == 0


def test_offline_the_error_says_how_to_fetch_the_model_or_name_a_folder(hub, cli):
    hub.status = 403
    error = cli("separate song.flac -p vocals").err
    assert (
        "(HTTP 403); run `unbraid fetch htdemucs` while online, or set UNBRAID_WEIGHTS_D" in error
    )
    hub.status = 200
    assert cli("fetch htdemucs").code == cli("separate song.flac -p vocals").code == 0


def test_a_chain_keeps_the_vocals_and_a_file_keeps_its_tags(hub, cli):
    assert cli("separate song.flac -p remove-offset+vocals+hpss -o out --format flac").code == 0
    files = {path.stem: path for path in Path("out/song").iterdir()}
    assert files.keys() >= {"accompaniment", "harmonic", "percussive"}
    assert "vocals" not in files
    with soundfile.SoundFile(files["accompaniment"]) as file:
        assert file.title == "Ours"


def test_a_video_keeps_its_picture(hub, cli):
    ffmpeg("-f", "lavfi", "-i", "testsrc=d=1:s=32x32", "-i", "song.flac", "clip.mkv")
    assert cli("denoise clip.mkv -p vocals --set keep=accompaniment -o karaoke.mkv").code == 0
    copy = "-map", "0:v", "-c", "copy", "-f", "md5", "-"
    assert ffmpeg("-i", "karaoke.mkv", *copy) == ffmpeg("-i", "clip.mkv", *copy)


@pytest.mark.slow
def test_the_manuals_commands(hub, cli):
    write_clip("albums/one/track.flac", song(0.5), RATE)
    for line in "".join(snippets("songs.md", "sh")).splitlines():
        result = cli("", *shlex.split(line)[1:])
        assert result.code == 0, result.err
    assert Path("backing/one/track.flac").exists()


@pytest.mark.slow
def test_a_batch_downloads_once_and_resumes(hub, cli):
    shutil.copy("song.flac", "other.flac")
    command = "batch song.flac other.flac -p vocals -o out -j 2"
    assert cli(command).out.startswith("2 done")
    assert cli(command).out.startswith("0 done")
    assert hub.downloads == ["htdemucs.yaml", "abc.safetensors"]
    assert len([*Path("out").glob("*/vocals.*")]) == 2
