"""What `Strength` does to speech that is 10 dB over its noise, with no example of that noise.

    python -m benchmarks.strength CASES [-p PRESET ...] [--every N]

"Pauses" is the change in level where nobody speaks. "Speech" is the gain of the true speech in the
result, over all of it and over the first 2 s of a track that starts on a loud syllable.
"""

import argparse
from pathlib import Path

import numpy as np

import unbraid
from benchmarks.harm import GAIN_HEADINGS, gain_cells, print_header, print_row, si_sdr
from benchmarks.noisy_cases import speech_in_noise

STRENGTHS = (0, 50, 100)


def speech_db(result, speech):
    return 20 * np.log10(np.sum(result * speech) / np.sum(speech**2))


def measure(effect, parts):
    """Return the gain in SI-SDR, the change in the pauses, and the speech's gain: all in dB."""
    frame = parts.rate // 20
    power = np.mean(
        parts.sound[0, : parts.sound.shape[1] // frame * frame].reshape(-1, frame) ** 2, 1
    )
    start = np.argmax(power > power.mean())
    speech, noise = (x[:, start * frame : len(power) * frame] for x in (parts.sound, parts.noise))
    pauses = np.repeat(power[start:] <= np.percentile(power, 10), frame)
    mixture, head = speech + noise, np.s_[:, : 2 * parts.rate]
    result = effect(mixture, parts.rate)
    return (
        si_sdr(result, speech, parts.rate) - si_sdr(mixture, speech, parts.rate),
        20 * np.log10(result[:, pauses].std() / mixture[:, pauses].std()),
        speech_db(result, speech),
        speech_db(result[head], speech[head]),
    )


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("-p", "--preset", action="append")
    parser.add_argument("--every", type=int, default=1, help="take only every N-th case")
    options = parser.parse_args(arguments)
    cases = [case.load() for case in speech_in_noise(options.cases, 10, None)[:: options.every]]
    print_header("Preset", "Strength", *GAIN_HEADINGS, "Pauses dB", "Speech dB", "First 2 s")
    for preset in options.preset or ["denoise-live", "voice-live"]:
        effect = unbraid.Effect(preset)
        for effect.strength in STRENGTHS:
            gains, *levels = np.transpose([measure(effect, parts) for parts in cases])
            cells = (f"{value:+.1f}" for value in np.mean(levels, axis=1))
            print_row(f"`{preset}`", f"{effect.strength:g}%", *gain_cells(gains), *cells)


if __name__ == "__main__":
    main()
