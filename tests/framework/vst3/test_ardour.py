"""A chain in Ardour, whose VST3 host shares no code with pedalboard's."""

import base64
import os
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile
from pedalboard import Compressor, HighpassFilter

from tests.framework.vst3.support import HERE, log
from tests.support import beeps, hiss, require
from unbraid import Board, Effect
from unbraid._vst3.models import unpack_models

pytestmark = pytest.mark.slow

RATE, LIBRARIES = 48_000, Path("/usr/lib/ardour7")
LEAD = 2689
"""Ardour plays silence before a render. This much of it puts the frames where Ardour has them."""


def chain(strength=50, **options):
    effect = Effect("denoise-live", **options)
    effect.strength = strength
    return Board([HighpassFilter(80), effect, Compressor(-20, 3)])


def run(*command, **variables):
    variables = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(Path.cwd())) | variables
    done = subprocess.run(command, env=variables, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_ardour_learns_automates_saves_and_reloads_a_chain():
    require(shutil.which("ardour7-lua"), "Ardour 7, as Debian 12 has it")
    bundle, song = Path(".vst3/Chain.vst3").absolute(), Path("song").absolute()
    chain().export(bundle)
    os.utime(next(bundle.rglob("*.so")), (0, 0))  # Ardour distrusts a scan from the same second.
    run(LIBRARIES / "ardour-vst3-scanner", bundle, LD_LIBRARY_PATH=str(LIBRARIES))
    assert "saved" in (printed := run("ardour7-lua", HERE / "ardour.lua", song)), printed

    # The take is swapped for one with tones in it. Another process then loads and renders it.
    (take,) = song.glob("interchange/*/audiofiles/*.wav")
    seconds = soundfile.info(take).duration
    audio = beeps(seconds, RATE) + 2 * hiss(seconds, RATE)
    audio[:, : RATE // 10] = 0  # Ardour fades a take in.
    soundfile.write(take, audio.T, RATE, "FLOAT")
    run("ardour7-export", "-b", "float", "-o", "render.wav", song, "song")
    rendered = soundfile.read("render.wav")[0][:, 0]

    state = base64.b64decode(ElementTree.parse(song / "song.ardour").find(".//chunk").text)
    packed = state[state.index(b"PK\3\4") : state.rindex(b"List")]
    learned = {"noise": unpack_models(packed, "The session")["split", "noise"]}

    def error(start, end, strength, models):
        board = chain(strength, gains_db={"noise": -40}, models=models)
        expected = board(np.pad(audio, ((0, 0), (LEAD, 0))), RATE)[0, LEAD:]
        part = slice(round(start * RATE), round(end * RATE))
        return np.abs(rendered[part] - expected[part]).max()

    assert max(error(0.1, 1.8, 0, learned), error(3.5, 4.8, 100, learned)) < 1e-4
    assert min(error(0.1, 1.8, 0, None), error(3.5, 4.8, 0, learned)) > 1e-2
    assert "Error" not in log()
