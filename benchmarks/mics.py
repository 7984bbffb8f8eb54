"""Score cleaning presets on separate microphones, and check which channels are linked.

gains   Each channel's gain in SI-SDR, on the `mics` cases.
groups  How often the channels that carry one scene are grouped, and the others kept apart, in a
        file and in a stream. It mixes random takes from a folder of recordings, which holds
        speech/, noise/, full/sound/ and full/noise/.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

import unbraid
from benchmarks import channel_cases
from benchmarks.shared.audio import read
from benchmarks.shared.cases import find_cases
from benchmarks.shared.command_line import add_presets, make_parser, run_script
from benchmarks.shared.scores import GAIN_HEADINGS, gain_cells, si_sdr_gain
from benchmarks.shared.tables import print_header, print_row
from unbraid._audio.pcm import Format
from unbraid._base.types import Floats
from unbraid._engine.channels.following import Follower
from unbraid._engine.channels.grouping import survey
from unbraid._engine.offline import OfflineContext

PRESETS = ["denoise", "voice", "denoise-live", "voice-live"]


def channel_gains(case: Path, preset: str) -> list[float]:
    """Denoise a case, and return each channel's gain in dB."""
    mixture, rate = read(case / "mixture.wav")
    clean, _ = read(case / "references/clean.wav")
    speech = unbraid.denoise(mixture, sample_rate=rate, preset=preset)["speech"]
    return [
        si_sdr_gain(after, before, truth, rate)
        for after, before, truth in zip(speech, mixture, clean, strict=True)
    ]


def print_gains(cases: Sequence[Path], presets: Sequence[str]) -> None:
    """Print each preset's gains over all the cases' channels."""
    print_header("Preset", *GAIN_HEADINGS)
    for preset in presets:
        print_row(preset, *gain_cells([g for case in cases for g in channel_gains(case, preset)]))


def groups_over_time(audio: Floats, format: Format) -> list[channel_cases.Groups]:
    """Return a stream's groups after each tenth of a second."""
    follower, groups = Follower(format, "auto"), []
    for block in np.array_split(audio, 10 * channel_cases.SECONDS, axis=1):
        follower.push(block)
        groups.append(follower.latest.groups)
    return groups


def print_groups(recordings: Path, seeds: range) -> None:
    """Print how often the channels are grouped right, for each kind of take."""
    print_header("Takes", "Right in a file", "Share of the time right, live")
    for kind in channel_cases.SCENES + channel_cases.MICROPHONES:
        in_files, live = [], []
        for seed in seeds:
            sound, noise, truth = channel_cases.take(recordings, kind, seed)
            audio = np.add(sound, noise, dtype=np.float32)
            format = Format(channel_cases.RATE, len(sound))
            in_files.append(survey(OfflineContext([audio].__iter__), format) == truth)
            live += [groups == truth for groups in groups_over_time(audio, format)]
        print_row(kind, f"{sum(in_files)} of {len(in_files)}", f"{np.mean(live):.1%}")


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    add = parser.add_argument
    add("part", choices=["gains", "groups"])
    add("folder", type=Path, help="the `mics` cases for gains, or the recordings for groups")
    add_presets(parser, "a preset for gains")
    add("--seeds", nargs=2, type=int, default=(100, 140), metavar=("FIRST", "STOP"))
    options = parser.parse_args(arguments)
    if options.part == "gains":
        print_gains(find_cases(options.folder), options.presets or PRESETS)
    else:
        print_groups(options.folder, range(*options.seeds))


if __name__ == "__main__":
    run_script(main)
