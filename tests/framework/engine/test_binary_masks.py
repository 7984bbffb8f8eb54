import numpy as np
import pytest

import unbraid
from tests.support import RATE, beeps, hiss, in_blocks, snr
from unbraid._engine.maskers.binary import BinaryMasker
from unbraid.plugin import Masker

EXAMPLES = {"tone": (beeps(), RATE), "hiss": (hiss(seed=1), RATE)}
BINARY = {"split.binary_mask": True}


def test_each_bin_goes_to_the_stem_with_the_largest_share():
    class Late(Masker):
        def process(self, frames):
            return None

        def flush(self):
            return np.float32([[[0.2, 0.4, 0.1]], [[0.5, 0.4, 0.3]], [[0.3, 0.2, 0.6]]])

    masker = BinaryMasker(Late())
    assert masker.process(None) is None
    assert masker.flush().tolist() == [[[0, 1, 0]], [[1, 0, 0]], [[0, 0, 1]]]


@pytest.mark.parametrize("preset", ["plca", "factorial-hmm"])
def test_any_preset_with_shared_masks_takes_it(preset):
    # The hiss is loud, so that the soft masks have something to be unsure of.
    mixture, options = beeps() + 4 * hiss(), {"examples": EXAMPLES, "sample_rate": RATE}
    soft, hard = (
        unbraid.separate(mixture, preset=preset, settings=settings, **options)
        for settings in ({}, BINARY)
    )
    assert snr(soft["tone"], hard["tone"]) < 40
    assert snr(beeps(), hard["tone"]) > 12
    np.testing.assert_allclose(sum(hard.values()), mixture, atol=1e-5)


def test_it_streams():
    mixture, options = beeps(1) + hiss(1), {"examples": EXAMPLES, "settings": BINARY}
    whole = unbraid.separate(mixture, sample_rate=RATE, preset="nmf", **options)["tone"]
    live = in_blocks(unbraid.Effect("nmf", stem="tone", **options), mixture, [100, 999])
    np.testing.assert_allclose(live, whole, atol=1e-5)


def test_a_separator_with_no_shared_masks_refuses_it():
    with pytest.raises(unbraid.UnbraidError, match=r"remove 'split\.binary_mask'"):
        unbraid.separate("unread.wav", preset="complex-nmf", settings=BINARY)
