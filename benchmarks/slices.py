"""Play a denoising case through exported plugins in real time, in a host that slices its buffers.

    python -m benchmarks.slices CASE [-p PRESET ...] [--slack-ms MS ...] [--seconds 30]

The device's buffers are 512 samples at 48 kHz in stereo, and each is cut into calls of 16 to 64
samples. A sample counts as unprocessed if it differs from the plugin's own offline render, which
includes the 20 ms in which the result fades back in. An overrun is a buffer that took longer than
it lasts. This needs Linux and a C compiler.
"""

import argparse
import contextlib
import tempfile
from pathlib import Path

import numpy as np

import unbraid
from benchmarks.harm import print_header, print_row
from benchmarks.live import RATE, load
from tests.framework.vst3.support import Host, host_program
from unbraid._vst3.bundle import SLACK_MS

PERIOD, SLICES = 512, (16, 64)


def measure(bundle, audio):
    """Return the share of unprocessed samples and of time in the plugin, and the overruns."""
    host = Host([host_program(Path.cwd(), "-O2")], bundle)
    host.start(RATE)
    rendered = host.run(audio, 4096)
    host.start(RATE, offline=False)
    played = host.run(audio, SLICES[0], most=SLICES[1], period=PERIOD)
    host.process.communicate()
    unprocessed = np.mean(np.abs(played - rendered).max(axis=0) > 1e-6)
    return unprocessed, host.seconds_inside * RATE / audio.shape[1], host.overruns


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("-p", "--preset", action="append")
    parser.add_argument("--slack-ms", type=float, action="append")
    parser.add_argument("--seconds", type=int, default=30)
    options = parser.parse_args(arguments)
    mixture, noise = (load(options.case / name) for name in ("mixture.wav", "examples/noise.wav"))
    audio = mixture.take(range(options.seconds * RATE), axis=1, mode="wrap")
    print_header("Preset", "Slack ms", "Unprocessed", "Time in the plugin", "Overruns")
    for preset in options.preset or ["denoise-live", "voice-live"]:
        effect = unbraid.Effect(preset, examples={"noise": (noise, RATE)})
        for slack_ms in options.slack_ms or [SLACK_MS, 11, 5, 0]:
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                effect.export("Sliced.vst3", slack_ms=slack_ms)
                unprocessed, inside, overruns = measure("Sliced.vst3", audio)
            cells = f"{slack_ms:g}", f"{unprocessed:.2%}", f"{inside:.1%}", f"{overruns:g}"
            print_row(f"`{preset}`", *cells)


if __name__ == "__main__":
    main()
