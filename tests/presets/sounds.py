"""What each version of each shipped preset makes of a few synthetic scenes.

sounds.json holds the figures, and `python -m tests.formats.make` adds those of a new version. Those
of a released version were measured with that release. The exception is `online-is-nmf@1`, whose
rest hardly learned until a later release corrected its first spectra. The correction to
`keywords-paper@1` does not show in these scenes.
"""

import contextlib
import json
import re
import warnings
from pathlib import Path

import numpy as np

import unbraid
from tests.damage import FAULTS, SOUND, damaged, in_room
from tests.microphones import talkers, with_bleed
from tests.support import RATE, SHIPPED_PRESETS, SONGS, beeps, hiss, snr, vowels

FIGURES = Path(__file__).with_name("sounds.json")
SUPERSEDED = SHIPPED_PRESETS[0].parent / "superseded"


def _noise(seconds, seed):
    return hiss(seconds, seed=seed, channels=2) + 0.4 * beeps(seconds, hertz=3100)


_SPEECH, _NOISE = np.float32([[1], [0.6]]) * vowels(2), _noise(2, seed=0)
_EXAMPLES = {"speech": (vowels(2, pitch=125), RATE), "noise": (_noise(1, seed=1), RATE)}
_MARKS = [
    unbraid.Box(source="speech", start=0.3, end=1.1, high=1000),
    unbraid.Box(source="noise", start=0.5, end=1, low=2800),
]
_FIRST, _SECOND = vowels(2)[0], vowels(2, pitch=190)[0, ::-1]
_TALKERS = np.array([_FIRST + 0.05 * _SECOND, _SECOND + 0.05 * _FIRST])
_BURST = np.pad(4 * hiss(0.2, seed=2), ((0, 0), (RATE * 7 // 10, RATE * 11 // 10)))
_WET, _DRY = in_room(vowels(6))
_OWN, _HEARD = with_bleed(talkers(6))
_TURNED = vowels(8) * np.repeat(np.float32([0, 0, -0.7, 0]), 2 * RATE)

SCENES = {  # The wanted sound, the unwanted one, and what the user gives.
    "a marked burst": (
        vowels(2),
        _BURST,
        {"labels": [unbraid.Box(source="noise", start=0.7, end=0.9)]},
    ),
    "marks": (_SPEECH, _NOISE, {"labels": _MARKS}),
    "two examples": (_SPEECH, _NOISE, {"examples": _EXAMPLES}),
    "an example of the noise": (_SPEECH, _NOISE, {"examples": {"noise": _EXAMPLES["noise"]}}),
    "nothing": (_SPEECH, _NOISE, {}),
    "two microphones": (_TALKERS, np.float32([[1.5], [0.5]]) * hiss(channels=2), {}),
    **{kind: (SOUND, damaged(kind) - SOUND, {}) for kind in FAULTS if kind != "noise"},
    "a room": (_DRY, _WET - _DRY, {}),
    "bleed": (_OWN, _HEARD - _OWN, {}),
    "turning away": (vowels(8), _TURNED, {}),
}


def versions():
    """Give the file of each version of each shipped preset, by `NAME@VERSION`."""
    found = {}
    for path in (path for path in SHIPPED_PRESETS if path.stem not in SONGS):
        earlier = sorted(SUPERSEDED.glob(f"{path.stem}.*.toml"))
        found |= {f"{path.stem}@{n}": file for n, file in enumerate([*earlier, path], 1)}
    return found


def measure(preset, scene):
    """Give each stem's SNR in dB against the wanted sound, and against the unwanted one."""
    wanted, unwanted, given = SCENES[scene]
    if re.split(r"[.@]", Path(preset).name)[0] == "correct":  # It needs stems to correct.
        preset = ["denoise@2", preset]
    with warnings.catch_warnings(action="ignore", category=unbraid.UnbraidWarning):
        stems = unbraid.separate(wanted + unwanted, sample_rate=RATE, preset=preset, **given)
    return {
        name: [round(float(snr(sound, stem)), 3) for sound in (wanted, unwanted)]
        for name, stem in stems.items()
    }


def measure_all(preset):
    """Measure a preset in each scene whose guidance it takes."""
    found = {}
    for scene in SCENES:
        with contextlib.suppress(unbraid.UnbraidError):
            found[scene] = measure(preset, scene)
    return found


def read_figures():
    """Give the stored figures, by version and then by scene."""
    return json.loads(FIGURES.read_text("utf-8"))


def add_figures():
    """Store the figures of each version that has none, a scene to a line."""
    figures = read_figures()
    figures |= {name: measure_all(name) for name in versions() if name not in figures}
    entries = [
        f'  "{name}": {{\n'
        + ",\n".join(f'    "{scene}": {json.dumps(stems)}' for scene, stems in scenes.items())
        + "\n  }"
        for name, scenes in sorted(figures.items())
    ]
    FIGURES.write_text("{\n" + ",\n".join(entries) + "\n}\n", "utf-8")
