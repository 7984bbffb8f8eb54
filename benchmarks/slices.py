"""Measure whether exported VST3 plugins keep up in real time, in a host that slices its buffers.

The device runs at 48 kHz in stereo, and each of its buffers is cut into calls of 16 to 64
samples. A sample counts as unprocessed if it differs from the plugin's own offline render, which
includes the 20 ms in which the result fades back in. An overrun is a buffer that took longer than
it lasts. This needs Linux and a C compiler.
"""

import contextlib
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import unbraid
from benchmarks.live import RATE, read_stereo
from benchmarks.shared.command_line import add_presets, make_parser, run_script
from benchmarks.shared.tables import print_header, print_row
from tests.framework.vst3.support import Host, host_program
from unbraid._base.types import Floats
from unbraid._vst3.slack import SLACK_MS

SLICES = 16, 64


def measure(bundle: str, audio: Floats, period: int) -> tuple[float, float, float]:
    """Return the share of unprocessed samples and of time in the plugin, and the overruns."""
    host = Host([host_program(Path.cwd(), "-O2")], bundle)
    host.start(RATE)
    rendered = host.run(audio, 4096)
    host.start(RATE, offline=False)
    played = host.run(audio, SLICES[0], most=SLICES[1], period=period)
    host.process.communicate()
    unprocessed = float(np.mean(np.abs(played - rendered).max(axis=0) > 1e-6))
    return unprocessed, host.seconds_inside * RATE / audio.shape[1], host.overruns


def _slack(text: str) -> float:
    return SLACK_MS if text == "chosen" else float(text)


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    parser.add_argument("case", type=Path, help="one of the `denoise` cases")
    add_presets(parser, "a live preset")
    parser.add_argument(
        "--slack-ms", type=_slack, action="append", help="a slack to try, or `chosen`; repeatable"
    )
    parser.add_argument("--buffer", type=int, default=512, help="in samples, by default 512")
    parser.add_argument("--seconds", type=int, default=30, help="how long each one plays")
    options = parser.parse_args(arguments)
    mixture, noise = (read_stereo(options.case / n) for n in ("mixture.wav", "examples/noise.wav"))
    audio = mixture.take(range(options.seconds * RATE), axis=1, mode="wrap")
    print_header("Preset", "Slack ms", "Unprocessed", "Time in the plugin", "Overruns")
    for preset in options.presets or ["denoise-live", "voice-live"]:
        effect = unbraid.Effect(preset, examples={"noise": (noise, RATE)})
        for slack_ms in options.slack_ms or [SLACK_MS, 11, 5, 0]:
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                used = effect.export("Sliced.vst3", slack_ms=slack_ms)
                unprocessed, inside, overruns = measure("Sliced.vst3", audio, options.buffer)
            slack = f"{used:g}, as chosen" if slack_ms is SLACK_MS else f"{used:g}"
            cells = slack, f"{unprocessed:.2%}", f"{inside:.1%}", f"{overruns:g}"
            print_row(f"`{preset}`", *cells)


if __name__ == "__main__":
    run_script(main)
