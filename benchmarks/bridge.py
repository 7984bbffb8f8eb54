"""Time an exported VST3 plugin in pedalboard, and check that loading it leaks nothing.

`denoise-live` processes a case at 48 kHz in stereo, in 512-sample blocks: as a plugin, and as an
`Effect` in this process. Then the plugin is loaded and unloaded many times, and the processes, file
descriptors, threads and temporary files are counted. This needs Linux.
"""

import gc
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import unbraid
from benchmarks.live import RATE, read_stereo
from benchmarks.shared.command_line import (
    make_parser,
    run_script,
)
from benchmarks.shared.timing import (
    seconds_of,
)
from tests.framework.vst3.support import footprint
from unbraid._base.types import Floats

BLOCK, ROUNDS = 512, 15


def print_times(effect: unbraid.Effect, audio: Floats) -> None:
    """Print the plugin's time over the effect's, and the time of its shortest call."""
    plugin = effect.to_pedalboard()

    def in_process() -> None:
        for start in range(0, audio.shape[1], BLOCK):
            effect(audio[:, start : start + BLOCK], RATE, reset=False)
        effect.flush()

    in_process()
    times = [
        (seconds_of(in_process), seconds_of(plugin, audio, RATE, BLOCK)) for _ in range(ROUNDS)
    ]
    ratios = np.percentile([bridge / direct for direct, bridge in times], [50, 25, 75])
    print("Time over Effect's: median {:.3f}, quartiles {:.3f} and {:.3f}".format(*ratios))
    reset = np.median([seconds_of(plugin, audio[:, :BLOCK], RATE) for _ in range(ROUNDS)])
    print(f"A reset, a block and a flush: {1000 * reset:.1f} ms")


def print_leaks(effect: unbraid.Effect, audio: Floats, loads: int) -> None:
    """Load the plugin many times, and print the resources in use before and after."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["TMPDIR"] = tempfile.tempdir = folder
        before, took = footprint(folder), []
        for _ in range(loads):
            took.append(seconds_of(lambda: effect.to_pedalboard()(audio[:, :BLOCK], RATE)))
            gc.collect()
        print(f"{loads} loads, {np.median(took or 0):.1f} s each")
        print(f"Before: {before}\nAfter:  {footprint(folder)}")


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    parser.add_argument("case", type=Path, help="one of the `denoise` cases")
    parser.add_argument("loads", type=int, nargs="?", default=200, help="the default is 200")
    options = parser.parse_args(arguments)
    audio, noise = (read_stereo(options.case / n) for n in ("mixture.wav", "examples/noise.wav"))
    effect = unbraid.Effect("denoise-live", examples={"noise": (noise, RATE)})
    print_times(effect, audio)
    print_leaks(effect, audio, options.loads)


if __name__ == "__main__":
    run_script(main)
