"""Measure what the live presets' Strength control does to speech 10 dB over its noise.

There is no example of the noise, and each case is cut to start on a loud syllable. "Pauses" is the
change in level where nobody speaks. "Speech" is the change in the level of the true speech, over
the whole case and over its first 2 s.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

import unbraid
from benchmarks.noisy_cases import Parts, speech_in_noise
from benchmarks.shared.audio import Samples, frame_powers
from benchmarks.shared.command_line import add_every, add_presets, make_parser, run_script
from benchmarks.shared.scores import GAIN_HEADINGS, gain_cells, si_sdr_gain
from benchmarks.shared.tables import print_header, print_row

STRENGTHS = (0, 50, 100)


def speech_db(result: Samples, speech: Samples) -> float:
    """Return the gain in dB with which `speech` appears in `result`, by least squares."""
    return float(20 * np.log10(np.sum(result * speech) / np.sum(speech**2)))


def measure(effect: unbraid.Effect, parts: Parts) -> tuple[float, float, float, float]:
    """Return the gain in SI-SDR, and the changes in the pauses, the speech and its first 2 s."""
    frame = parts.rate // 20
    power = frame_powers(parts.sound[0], frame)
    start = np.argmax(power > power.mean())
    speech, noise = (x[:, start * frame : len(power) * frame] for x in (parts.sound, parts.noise))
    pauses = np.repeat(power[start:] <= np.percentile(power, 10), frame)
    mixture, head = speech + noise, np.s_[:, : 2 * parts.rate]
    result = effect(mixture, parts.rate)
    return (
        si_sdr_gain(result, mixture, speech, parts.rate),
        20 * np.log10(result[:, pauses].std() / mixture[:, pauses].std()),
        speech_db(result, speech),
        speech_db(result[head], speech[head]),
    )


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    parser.add_argument("cases", type=Path, help="the folder that holds `denoise`")
    add_presets(parser, "a live preset")
    add_every(parser)
    options = parser.parse_args(arguments)
    cases = [case.load() for case in speech_in_noise(options.cases, 10, None)[:: options.every]]
    print_header("Preset", "Strength", *GAIN_HEADINGS, "Pauses dB", "Speech dB", "First 2 s")
    for preset in options.presets or ["denoise-live", "voice-live"]:
        effect = unbraid.Effect(preset)
        for strength in STRENGTHS:
            effect.strength = strength
            gains, *levels = np.transpose([measure(effect, parts) for parts in cases])
            cells = (f"{value:+.1f}" for value in np.mean(levels, axis=1))
            print_row(f"`{preset}`", f"{strength}%", *gain_cells(gains), *cells)


if __name__ == "__main__":
    run_script(main)
