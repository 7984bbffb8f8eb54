"""Build the shipped weights' training set of wanted sounds, from Debian's packages.

    apt-get install asterisk-core-sounds-it-g722 asterisk-core-sounds-ru-g722
    apt-get install sonic-pi-samples fluid-soundfont-gm fluidsynth ffmpeg
    python -m training.corpus OUT

This writes OUT/speech, OUT/samples, and in OUT/music random pieces played on sampled instruments.
"""

import argparse
import shutil
import struct
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

from training.aliases import Rng
from training.synthetic import log_uniform

SHARE = Path("/usr/share")
VOICES = ("it_IT_m_Carlo", "ru_RU_f_IvrvoiceRU")
PIECES, PIECE_SECONDS = 400, 20
_TICKS = 960  # MIDI ticks per second, at the default tempo.
_DRUMS = 9  # General MIDI's percussion channel.
_SCALE = np.array([0, 2, 4, 5, 7, 9, 11])

Event = tuple[float, list[int | np.int64]]
"""A time in seconds, and the bytes of a MIDI message."""


def write_speech(out: Path) -> None:
    """Decode the telephone prompts of each voice into a folder of WAV files."""
    for voice in VOICES:
        prompts = sorted((SHARE / "asterisk/sounds" / voice).glob("*.g722"))
        command = ["ffmpeg", "-v", "error", "-f", "g722", "-i", "-", "-f", "s16le", "-"]
        coded = [path.read_bytes() for path in prompts if "beep" not in path.name]
        done = subprocess.run(command, input=b"".join(coded), capture_output=True, check=True)
        ends = 2 * np.cumsum([*map(len, coded)])[:-1]  # G.722 has two samples in a byte.
        (out / voice).mkdir(parents=True)
        for number, prompt in enumerate(np.split(np.frombuffer(done.stdout, "<i2"), ends)):
            soundfile.write(out / voice / f"{number}.wav", prompt, 16_000)


def copy_samples(out: Path) -> None:
    """Copy Sonic Pi's musical samples into a folder for each kind."""
    for path in sorted((SHARE / "sonic-pi/samples").glob("*.flac")):
        kind = path.name.partition("_")[0]
        if kind in ("ambi", "bass", "guit", "loop", "perc", "tabla"):
            (out / kind).mkdir(parents=True, exist_ok=True)
            shutil.copy(path, out / kind)


def part(rng: Rng, channel: int, program: int, key: int, beat: float) -> Iterator[Event]:
    """Yield one instrument's events."""
    yield 0, [0xC0 + channel, program]
    degree, time = rng.integers(20, 42), 0
    voices, ring = rng.choice([1, 1, 2, 4]), rng.choice([0.6, 1, 1, 3])
    while time < PIECE_SECONDS:
        length = beat * rng.choice([1, 1, 1, 2, 4])
        degree = np.clip(degree + rng.integers(-3, 4), 16, 45)
        for step in degree + 2 * np.arange(voices) * (rng.random() < 0.7):
            note = (
                rng.integers(35, 70)
                if channel == _DRUMS
                else key + 12 * (step // 7) + _SCALE[step % 7]
            )
            yield time, [0x90 + channel, note, rng.integers(50, 115)]
            yield time + ring * length - 0.01, [0x80 + channel, note, 0]
        time += length + (rng.random() < 0.03)


def midi_piece(rng: Rng) -> bytes:
    """Make a random piece, as the bytes of a MIDI file. It favours pianos, guitars and strings."""
    key, beat = int(rng.integers(12)), log_uniform(rng, 0.1, 1.5)
    events: list[Event] = []
    for channel in range(rng.choice([1, 1, 1, 2, 3, 4])):
        program = rng.choice(
            [0, rng.integers(24, 28), rng.integers(48, 56), *rng.integers(112, size=3)]
        )
        events += part(rng, channel, program, key, beat * rng.choice([1, 1, 2, 6]))
    if rng.random() < 0.2:
        events += part(rng, _DRUMS, 0, key, min(beat, 0.25))
    track, now = b"", 0
    for seconds, message in sorted(events, key=lambda event: event[0]):
        wait = round(min(seconds, PIECE_SECONDS) * _TICKS) - now
        track += bytes(
            [0x80 | wait >> 14, 0x80 | wait >> 7 & 0x7F, wait & 0x7F, *map(int, message)]
        )
        now += wait
    track += b"\0\xff\x2f\0"
    return struct.pack(">4sIHHH4sI", b"MThd", 6, 0, 1, _TICKS // 2, b"MTrk", len(track)) + track


def write_music(out: Path) -> None:
    """Render random pieces with FluidSynth."""
    rng, font = np.random.default_rng(0), SHARE / "sounds/sf2/FluidR3_GM.sf2"
    out.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch:
        score, sound = Path(scratch, "piece.mid"), Path(scratch, "piece.wav")
        for number in range(PIECES):
            score.write_bytes(midi_piece(rng))
            options = "-ni -q -R 0 -C 0 -r 44100 -O float -o synth.dynamic-sample-loading=1"
            subprocess.run(["fluidsynth", *options.split(), "-F", sound, font, score], check=True)
            audio = soundfile.read(sound, PIECE_SECONDS * 44_100)[0].mean(axis=1)
            if audio.any():
                soundfile.write(
                    out / f"{number}.wav", audio / np.abs(audio).max(), 44_100, "PCM_24"
                )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path)
    folder = parser.parse_args().out
    write_speech(folder / "speech")
    copy_samples(folder / "samples")
    write_music(folder / "music")
