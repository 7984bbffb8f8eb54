"""AC-3 and E-AC-3 play as loud as they did, and are decoded with their whole dynamic range."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

import unbraid
from tests.framework.audio.support import convert, make, read
from tests.support import beeps, snr

RATE = 48_000
MIX = "-dmix_mode ltrt -ltrt_cmixlev 1 -ltrt_surmixlev 0.5 -loro_cmixlev 0.841 -loro_surmixlev 0"


@pytest.fixture(autouse=True)
def _source():
    soundfile.write("in.wav", beeps(1, RATE).T, RATE, "PCM_16")


def attenuation(path):
    """Return the dB by which a player that obeys the dialogue level turns a file down."""
    plain, obeying = (
        np.frombuffer(make(f"{options} -i {path} -f f32le -"), "f4").std()
        for options in ("", "-target_level -31")
    )
    return round(20 * np.log10(plain / obeying))


@pytest.mark.slow_except(target=["out.ac3"])
@pytest.mark.parametrize(
    ("options", "target"),
    [
        ("in.ac3", "out.ac3"),
        ("-ar 44100 in.ac3", "out.eac3"),
        ("in.eac3", "out.eac3"),
        ("-c:a ac3 in.mp4", "out.mp4"),
        ("-c:a eac3 in.ts", "out.ts"),
    ],
)
def test_the_dialogue_level_is_kept(options, target):
    make(f"-i in.wav -dialnorm -24 {options}")
    assert convert(options.split()[-1], target, metadata=target != "out.eac3") == []
    assert attenuation(target) == 7


@pytest.mark.slow_except(name=["in.eac3"])
@pytest.mark.parametrize(
    ("options", "name", "settings"),
    [
        ("-ac 2 -dsur_mode on", "in.ac3", slice(4, 8)),
        ("-ac 6 -center_mixlev 0.707 -surround_mixlev 0", "in.ac3", slice(4, 9)),
        (f"-ac 6 {MIX}", "in.ac3", slice(4, 11)),
        (f"-ac 6 {MIX}", "in.eac3", slice(2, 9)),
    ],
)
def test_the_levels_for_a_downmix_are_kept(options, name, settings):
    make(f"-i in.wav -dialnorm -20 {options} {name}")
    assert convert(name, out := f"out-{name}") == []
    assert Path(out).read_bytes()[settings] == Path(name).read_bytes()[settings]


def test_a_format_with_no_dialogue_level_names_it_unless_it_changes_nothing():
    make("-i in.wav -dialnorm -24 in.ac3")
    make("-i in.wav plain.ac3")
    assert convert("in.ac3", "out.wav") == [
        "out.wav has no place for the dialogue level of -24 dB of in.ac3."
    ]
    assert convert("plain.ac3", "out.wav") == []


def test_a_dialogue_level_that_changes_becomes_the_usual_one_with_a_warning():
    make("-i in.wav -t 0.2 -dialnorm -18 advert.ac3")
    make("-i in.wav -dialnorm -24 film.ac3")
    Path("in.ac3").write_bytes(Path("advert.ac3").read_bytes() + Path("film.ac3").read_bytes())
    assert convert("in.ac3", "out.ac3") == [
        "out.ac3 has no place for the changes of dialogue level of in.ac3."
    ]
    assert attenuation("out.ac3") == 7


def with_compression(frame):
    """Give a mono frame both of its gains for compression, at -12 dB, in place of some padding."""
    bits = "".join(f"{byte:08b}" for byte in frame)
    heavy, light = 57, 67  # The flags that announce them.
    bits = f"{bits[:heavy]}111100000{bits[heavy + 1 : light]}111000000{bits[light + 1 : -16]}"
    return int(bits, 2).to_bytes(len(frame))


def test_the_decoders_compression_is_not_baked_in_and_its_loss_is_named():
    data = make("-i in.wav -b:a 640k -f ac3 -")
    Path("plain.ac3").write_bytes(data)
    frames = (data[at : at + 2560] for at in range(0, len(data), 2560))
    Path("in.ac3").write_bytes(b"".join(map(with_compression, frames)))
    plain = read("plain.ac3")[0]
    compressed = np.frombuffer(make("-i in.ac3 -f f32le -"), "f4")
    assert compressed.std() == pytest.approx(plain.std() / 4, rel=0.01)
    assert snr(plain, read("in.ac3")[0]) > 80
    assert convert("in.ac3", "out.ac3") == [
        "out.ac3 has no place for the dynamic range control of in.ac3."
    ]


@pytest.mark.slow
def test_the_dialogue_level_outlasts_the_input():
    make("-i in.wav -dialnorm -24 -c:a ac3 -f mp4 in.m4a")
    stems = unbraid.separate("in.m4a", preset="hpss")
    Path("in.m4a").unlink()
    assert attenuation(stems.save("out", format="same")["harmonic"]) == 7
