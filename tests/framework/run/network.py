"""A stand-in for a network with four stems, which makes a known mistake."""

import numpy as np

from tests.support import RATE

STEMS = ["bass", "vocals", "keys", "drums"]
PLUGIN = """
import threading
from pathlib import Path

import numpy as np

from unbraid.plugin import Params, SpanSplitter, WaveformSeparator, hookimpl

samples = []  # The length of each span that it has separated.
may_go_on = threading.Event()
may_go_on.set()

def solve(audio):
    samples.append(audio.shape[1])
    may_go_on.wait()
    hertz = np.fft.rfftfreq(audio.shape[1], 1 / 16_000)
    shares = [np.interp(hertz, [150, 600, 1200, 2400, 3000, 4000], row) for row in (
        [1, 0, 0, 0, 0, 0], [0, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 0], [0, 0, 0, 0, 0, 1]
    )]
    return np.fft.irfft(np.array(shares)[:, None] * np.fft.rfft(audio), audio.shape[1])

class Bands(WaveformSeparator[Params]):
    name, required_rate = "bands", 16_000

    def stems(self, sources):
        return ["bass", "vocals", "keys", "drums"]

    def open(self, task):
        return SpanSplitter(solve, 4 * 16_000)

@hookimpl
def unbraid_separators():
    return [Bands]

@hookimpl
def unbraid_presets():
    return Path(__file__).parent.glob("*.toml")
"""
GUIDED = (
    '[analyzers.stft]\n[models.plca]\n[separators.bands]\n[separators.split]\nuse = "pr-plca"\n'
)
GUIDED += 'guide = "bands"\niterations = 3\n'


def install_network(install):
    """Install the presets `band`, and `guided`, which takes marks itself. Return the module."""
    site = install("network", PLUGIN)
    (site / "band.toml").write_text("[separators.bands]")
    (site / "guided.toml").write_text(GUIDED)
    return __import__("network")


def note(seconds, starts, hertz=1000, rate=RATE):
    """Return a note of 0.4 s at each of these times. The network takes it for vocals."""
    t = np.arange(round(seconds * rate)) / rate
    gate = sum(np.clip(np.minimum(t - start, start + 0.4 - t) / 0.02, 0, 1) for start in starts)
    return np.float32(0.2 * gate * np.sin(2 * np.pi * hertz * t))[None]


def band(seconds, rate=RATE):
    """Return music that has some sound for each stem, and none near 1000 Hz."""
    t = np.arange(round(seconds * rate)) / rate
    phase = 2 * np.pi * np.cumsum(650 + 40 * np.sin(2 * np.pi * 0.37 * t)) / rate
    tones = np.sin(2 * np.pi * 80 * t) + np.sin(phase) + 0.5 * np.sin(2 * np.pi * 2700 * t)
    return np.float32(0.1 * tones + 0.003 * np.random.default_rng(0).normal(size=len(t)))[None]
