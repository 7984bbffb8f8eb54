"""What holds for the compiled loops of every plugin."""

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

import unbraid
from tests.support import RATE, beeps, hiss
from unbraid_codebook import pairs
from unbraid_denoise import streaming
from unbraid_online import plca


def packed(arguments, rng):
    """Copy the arrays next to each other, in a random order."""
    places = [i for i, value in enumerate(arguments) if isinstance(value, np.ndarray)]
    memory, at = np.zeros(sum(arguments[i].nbytes + 8 for i in places), np.uint8), 0
    copies = list(arguments)
    for index in rng.permutation(places):
        array = arguments[index]
        copies[index] = memory[at : at + array.nbytes].view(array.dtype).reshape(array.shape)
        copies[index][...] = array
        at += -(-array.nbytes // 8) * 8
    return copies


def as_bytes(*values):
    return [np.asarray(value).tobytes() for value in values if value is not None]


@pytest.mark.parametrize(
    ("preset", "module"), [("denoise-live", plca), ("denoise-live", streaming), ("codebook", pairs)]
)
def test_rounding_does_not_depend_on_where_the_arrays_lie(preset, module, monkeypatch):
    examples = {"noise": hiss(seed=1)} | ({"tone": beeps()} if preset == "codebook" else {})
    options = {"sample_rate": RATE, "preset": preset, "examples": examples}
    audio, rng, agreed = beeps(1) + hiss(1), np.random.default_rng(0), []
    unbraid.separate(audio, **options)  # A kernel must be compiled before those that it calls go.

    def checking(kernel):
        def run(*arguments):
            copies = packed(arguments, rng)
            result = kernel(*arguments)
            agreed.append(as_bytes(kernel(*copies), *copies) == as_bytes(result, *arguments))
            return result

        return run

    for name, value in list(vars(module).items()):
        if isinstance(value, Dispatcher):
            monkeypatch.setattr(module, name, checking(value))
    unbraid.separate(audio, **options)
    assert set(agreed) == {True}
