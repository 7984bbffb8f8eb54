"""The swap from one masker to the next, frame by frame."""

import threading
from pathlib import Path

import numpy as np
import pytest

import unbraid
from tests.support import RATE, hiss
from unbraid._base.errors import collecting_warnings
from unbraid._engine.maskers.relearning import RelearningMasker
from unbraid.plugin import Frames, Grid, Masker, warn

GRID = Grid(1000, 50, 100, np.zeros(1))  # 20 frames a second, each two hops long.


class Late(Masker):
    """Gives each frame's magnitude times `sign` as its mask, one call late."""

    def __init__(self, sign):
        self.sign, self.owed = sign, None

    def process(self, frames):
        masks, self.owed = self.owed, self.sign * frames.magnitude[None]
        return masks

    def flush(self):
        return self.owed


@pytest.mark.parametrize("block", [1, 7, 20])
def test_it_learns_from_new_sound_only_and_every_frame_gets_its_mask(block):
    levels, learned_from = np.arange(1, 21, dtype=np.float32), []
    levels[3] = 0

    def learn(_sources, magnitude):
        learned_from.extend(magnitude.ravel())
        return {}, Late(-1)

    masker, masks = RelearningMasker(GRID, Late(1), learn), []
    masker.relearn(["noise"], 0.2)
    for start in range(0, len(levels), block):
        spectra = levels[None, start : start + block, None].astype(np.complex64)
        audio = np.zeros((1, spectra.size * GRID.hop), np.float32)
        masks.append(masker.process(Frames(spectra, start, audio)))
    masks = np.hstack([part.ravel() for part in [*masks, masker.flush()] if part is not None])
    assert learned_from == [3, 5, 6, 7]  # Two frames overlap earlier audio, and one is silent.
    assert masks.tolist() == [*levels[:11], *-levels[11:]]  # The swap is five frames after those.


@pytest.mark.parametrize(("frames", "expected"), [(8, []), (20, ["It is odd."])])
def test_warnings_from_learning_reach_the_run_only_if_the_new_masker_takes_over(frames, expected):
    has_warned = threading.Event()

    def learn(_sources, _magnitude):
        warn("It is odd.")
        has_warned.set()
        return {}, Late(-1)

    masker = RelearningMasker(GRID, Late(1), learn)
    masker.relearn(["noise"], 0.2)
    audio = np.zeros((1, frames * GRID.hop), np.float32)
    with collecting_warnings() as warnings:
        masker.process(Frames(np.ones((1, frames, 1), np.complex64), 0, audio))
        assert has_warned.wait(30)
    assert warnings == expected


GUIDE_THAT_IS_AN_OUTPUT = """
[sources.noise]
fallback = "none"
seconds = 0.5
[analyzers.stft]
[models.dictionary]
use = "online-plca"
[separators.first]
use = "online-plca"
sources = ["noise"]
[separators.second]
use = "online-pr-plca"
guide = "first"
[outputs]
alone = "first.noise"
guided = "second.noise"
"""


@pytest.mark.parametrize("stem", ["alone", "guided"])
def test_a_guide_that_runs_twice_learns_in_both_places(stem):
    Path("twice.toml").write_text(GUIDE_THAT_IS_AN_OUTPUT)
    effect = unbraid.Effect("twice.toml", stem=stem)
    effect.relearn()
    assert effect(hiss(2), RATE)[:, -RATE // 2 :].std() > hiss().std() / 2
