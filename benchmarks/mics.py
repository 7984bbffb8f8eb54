"""Score cleaning presets on separate microphones, and check how channels are grouped.

    python -m benchmarks.mics gains CASES/mics [-p PRESET ...] [--link LINK]
    python -m benchmarks.mics drawn AUDIO [-p PRESET ...] [--link LINK] [--seeds FIRST STOP]
    python -m benchmarks.mics groups AUDIO [--seeds FIRST STOP]

Each case in CASES/mics holds `mixture.wav` and `references/clean.wav`. `drawn` and `groups` mix
their own takes, as `channel_cases.py` describes. A gain is a channel's SI-SDR, less the mixture's.
"""

import argparse
import itertools
from pathlib import Path

import numpy as np

import unbraid
from benchmarks import channel_cases
from benchmarks.harm import GAIN_HEADINGS, gain_cells, print_header, print_row, si_sdr
from benchmarks.quality import read
from unbraid._audio.pcm import Format
from unbraid._engine.channels.following import Follower
from unbraid._engine.channels.grouping import survey
from unbraid._engine.offline import OfflineContext

PRESETS = ["denoise", "voice", "denoise-live", "voice-live"]


def channel_gains(mixture, clean, rate, preset, link):
    speech = unbraid.denoise(mixture, sample_rate=rate, preset=preset, link=link)["speech"]
    return [
        si_sdr(after, truth, rate) - si_sdr(before, truth, rate)
        for after, before, truth in zip(speech, mixture, clean, strict=True)
    ]


def print_gains(options):
    print_header("Preset", *GAIN_HEADINGS)
    for preset in options.presets or PRESETS:
        gains = []
        for case in sorted(options.folder.iterdir()):
            mixture, rate = read(case / "mixture.wav")
            clean, _ = read(case / "references/clean.wav")
            gains += (own := channel_gains(mixture, clean, rate, preset, options.link))
            if options.verbose:
                print(case.name, np.round(own, 1))
        print_row(preset, *gain_cells(gains))


def print_drawn_gains(options):
    print_header("Preset", "Takes", *GAIN_HEADINGS)
    for preset, kind in itertools.product(options.presets or PRESETS, channel_cases.MICROPHONES):
        gains = []
        for seed in range(*options.seeds):
            sound, noise, _ = channel_cases.take(options.folder, kind, seed)
            gains += channel_gains(sound + noise, sound, channel_cases.RATE, preset, options.link)
        print_row(preset, kind, *gain_cells(gains))


def groups_over_time(audio, format):
    """Return a stream's groups after each tenth of a second."""
    follower, groups = Follower(format, "auto"), []
    for block in np.array_split(audio, 10 * channel_cases.SECONDS, axis=1):
        follower.push(block)
        groups.append(follower.latest.groups)
    return groups


def print_groups(options):
    print_header("Takes", "Right in a file", "Share of the time right, live")
    for kind in channel_cases.SCENES + channel_cases.MICROPHONES:
        in_files, live = [], []
        for seed in range(*options.seeds):
            sound, noise, truth = channel_cases.take(options.folder, kind, seed)
            audio, format = sound + noise, Format(channel_cases.RATE, len(sound))
            in_files.append(survey(OfflineContext([audio].__iter__), format) == truth)
            live += [groups == truth for groups in groups_over_time(audio, format)]
        print_row(kind, f"{sum(in_files)} of {len(in_files)}", f"{np.mean(live):.1%}")


def main():
    tables = {"gains": print_gains, "drawn": print_drawn_gains, "groups": print_groups}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=tables)
    parser.add_argument("folder", type=Path)
    parser.add_argument("-p", "--preset", action="append", dest="presets")
    parser.add_argument("--link")
    parser.add_argument("--seeds", nargs=2, type=int, default=(100, 140))
    parser.add_argument("-v", "--verbose", action="store_true", help="print each case's gains")
    options = parser.parse_args()
    tables[options.table](options)


if __name__ == "__main__":
    main()
