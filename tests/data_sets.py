"""Small imitations of public data sets, and separators that stand in for networks on them.

Each source is a tone in a band of its own, so a filter can separate it.
"""

from pathlib import Path

import numpy as np

from tests.support import hiss, write_clip

RATE = 8000
SONG = {"vocals": 2500, "drums": 3500, "bass": 500, "other": 1500}

PLUGIN = """
    import os

    import numpy as np

    from unbraid.plugin import Masker, Params, Separator, hookimpl

    LEAK = 0.1


    class BandsParams(Params):
        names: tuple[str, ...]
        checkpoint: str = ""
        fault: str = ""


    class Filter(Masker):
        def __init__(self, masks):
            self.masks = masks

        def process(self, frames):
            return np.repeat(self.masks[:, None], len(frames.magnitude), axis=1)


    class Bands(Separator[BandsParams]):
        '''Gives each kHz to the stem that is named for it, and a little to the others.'''

        name = "bands"

        def stems(self, sources):
            return list(dict.fromkeys(self.params.names))

        def open(self, task):
            if self.params.fault:
                os._exit(3) if self.params.fault == "crash" else 1 / 0
            bands = np.minimum(task.grid.frequencies // 1000, 3).astype(int)
            owners = np.array(self.params.names)[bands]
            masks = np.array([(owners == name) + LEAK for name in self.stems([])], np.float32)
            return Filter(masks / masks.sum(axis=0))


    @hookimpl
    def unbraid_separators():
        return [Bands]
"""


def write_preset(name, names, **params):
    """Write NAME.toml, which gives the four bands of 1 kHz to the stems in `names`."""
    lines = [f"names = {names.split()}", *(f"{key} = {value!r}" for key, value in params.items())]
    Path(f"{name}.toml").write_text("\n".join(["[analyzers.stft]", "[separators.bands]", *lines]))


def tone(hertz, number, seconds=1):
    """A tone that swells and fades, whose level and hiss depend on the case's number."""
    t = np.arange(round(seconds * RATE)) / RATE
    level = 0.05 * np.random.default_rng([hertz, number]).uniform(1, 2)
    swelling = level * np.sin(2 * np.pi * hertz * t) * (1.1 + np.sin(2 * np.pi * 3 * t))
    return np.float32(swelling + 0.02 * hiss(seconds, RATE, seed=hertz + number))


def write_musdb(root="musdb18hq", count=2):
    for split in ("train", "test"):
        for number in range(count):
            sources = {name: tone(hertz, number, 2) * [[1], [0.5]] for name, hertz in SONG.items()}
            for name, audio in {**sources, "mixture": sum(sources.values())}.items():
                write_clip(f"{root}/{split}/A.M. Band - Song {number}/{name}.wav", audio, RATE)


def write_pairs(noisy, clean, count=2):
    """`noisy` and `clean` are paths, with {} for the case's number."""
    for number in range(count):
        speech = tone(500, number, 1 + number / 4)
        write_clip(clean.format(number), speech, RATE)
        write_clip(noisy.format(number), speech + tone(3500, number, 1 + number / 4), RATE)


def write_voicebank(root="voicebank", count=2):
    for split in ("testset", "trainset_28spk"):
        write_pairs(*(f"{root}/{k}_{split}_wav/p232_00{{}}.wav" for k in ("noisy", "clean")), count)


def write_talkers(folder, count=2, room=""):
    """Write one split. The low talker is s1 in the even cases, and s2 in the odd ones."""
    for number in range(count):
        s1, s2 = [tone(500, number), tone(1500, number)][:: -1 if number % 2 else 1]
        noise = tone(3500, number)
        files = {"s1": s1, "s2": s2, "mix_clean": s1 + s2, "mix_single": s1 + noise}
        files = {name + room: a for name, a in (files | {"mix_both": s1 + s2 + noise}).items()}
        for name, audio in (files | {"noise": noise}).items():
            write_clip(f"{folder}/{name}/19-{number}_26-{number}.wav", audio, RATE)
