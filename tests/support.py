"""Synthetic sounds, and the rule for tests that need something from outside."""

import itertools
import os
import re
import shutil
import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile

import unbraid

RATE = 16_000
SHIPPED_PRESETS = sorted((Path(__file__).parents[1] / "presets").glob("*.toml"))
SONGS = ("song", "vocals")  # Their weights are not at hand. tests/plugins/test_demucs.py runs them.
QUICK = {"dictionary.components": 4, "dictionary.iterations": 8, "split.iterations": 8}


def require(available, what):
    if not available:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")


def ffmpeg(*arguments):
    require(shutil.which("ffmpeg"), "ffmpeg")
    command = ["ffmpeg", "-v", "error", *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True).stdout


def recordings():
    folder = Path(os.environ.get("UNBRAID_TEST_AUDIO", Path(__file__).parents[2] / "shared/audio"))
    require(folder.is_dir(), "the benchmark recordings; set UNBRAID_TEST_AUDIO")
    return folder


def recording(name, start, seconds):
    audio, rate = soundfile.read(recordings() / name, always_2d=True)
    audio = audio[start * rate :][: seconds * rate].T
    return 0.05 * audio / audio.std()


def snippets(page, language):
    text = (Path(__file__).parents[1] / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def hiss(seconds=2, rate=RATE, seed=0, channels=1):
    shape = (channels, round(seconds * rate))
    return np.random.default_rng(seed).normal(0, 0.05, shape).astype(np.float32)


def beeps(seconds=2, rate=RATE, hertz=440):
    """A tone that is off for the first half of each second."""
    t = np.arange(round(seconds * rate)) / rate
    envelope = np.maximum(0, -np.sin(2 * np.pi * t))
    return (0.3 * envelope * np.sin(2 * np.pi * hertz * t)).astype(np.float32)[None]


def talk(seconds):
    """A buzz in phrases of 0.75 s, with pauses of 0.5 s."""
    t = np.arange(seconds * RATE) / RATE
    buzz = sum(np.sin(2 * np.pi * 150 * k * t) / k for k in range(1, 20))
    return np.float32(0.1 * buzz * (t % 1.25 > 0.5))[None]


def vowels(seconds, pitch=130):
    """Syllables with a gliding pitch and moving formants, which the networks take for speech."""
    t = np.arange(round(seconds * RATE)) / RATE
    hertz = pitch * (1 + 0.15 * np.sin(5 * t) + 0.05 * np.sin(23 * t))
    harmonics = np.arange(1, 31)[:, None]
    formants = {1: 550 + 200 * np.sin(9 * t), 2: 1500 + 500 * np.sin(7 * t + 1), 3: 2600}
    gains = sum(1 / n / (1 + ((harmonics * hertz - f) / 90) ** 2) for n, f in formants.items())
    tone = np.sum(gains * np.sin(harmonics * 2 * np.pi * hertz.cumsum() / RATE), axis=0)
    syllables = np.abs(np.sin(3.5 * np.pi * t)) ** 0.7 * (3.5 * t % 4 > 1)  # Three, and a pause.
    return np.float32(0.15 * tone * syllables)[None]


def chords(seconds, rate=RATE):
    """Overlapping notes that ring out, over a faint hiss."""
    t, rng = np.arange(round(seconds * rate)) / rate, np.random.default_rng(0)
    sound = np.float64(hiss(seconds, rate)[0]) / 200
    for start in np.arange(-0.5, seconds, 0.35):
        hertz, since = 196 * 2 ** (rng.integers(18) / 12), np.maximum(t - start, 0)
        envelope = np.minimum(since / 0.01, 1) * np.exp(-3 * since)
        sound += envelope * sum(np.sin(2 * np.pi * k * hertz * since) / k**2 for k in (1, 2, 3)) / 8
    return np.float32(sound)[None]


def restore(preset, audio, rate=RATE, **settings):
    """Run a restoring preset, and return what it keeps and the first line of its summary."""
    node = preset.removesuffix("-live")
    overrides = {f"{node}.{key}": value for key, value in settings.items()}
    stems = unbraid.separate(np.float32(audio), sample_rate=rate, preset=preset, settings=overrides)
    return stems["restored"], stems.notes[0]


def in_blocks(processor, audio, sizes, rate=RATE):
    """Stream audio in blocks of the given sizes, over and over, and check the latency of each."""
    latency, parts, fed, out = processor.latency(rate), [], 0, 0
    for size in itertools.cycle(sizes):
        if fed == audio.shape[1]:
            return np.hstack([*parts, processor.flush()])
        parts.append(processor(audio[:, fed : fed + size], rate, reset=False))
        fed, out = min(fed + size, audio.shape[1]), out + parts[-1].shape[1]
        assert out == max(0, fed - latency)
    raise ValueError("no sizes")


def peak_bytes(cli, command):
    """Run a command that must succeed, and return the most that it had allocated at once."""
    tracemalloc.start()
    result = cli(command)
    _, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert result.code == 0
    return most


def snr(reference, estimate):
    return 10 * np.log10(np.sum(reference**2) / (np.sum((reference - estimate) ** 2) + 1e-20))


def write_clip(path, audio, rate=RATE, **tags):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with soundfile.SoundFile(path, "w", rate, len(audio)) as file:
        for key, value in tags.items():
            setattr(file, key, value)
        file.write(audio.T)


def beta_divergence(data, estimate, name):
    """d(V | V̂) for each value, in double precision."""
    v, u = np.float64(data), np.float64(estimate)
    if name == "frobenius":
        return (v - u) ** 2 / 2
    return v * np.log(v / u) - v + u if name == "kl" else v / u - np.log(v / u) - 1
