"""The networks allocate in C, where tracemalloc and so the test kit cannot see."""

import ctypes
import gc
import sys

import pytest

import unbraid
from tests.support import RATE, hiss, require, vowels

pytestmark = pytest.mark.slow

SECOND = vowels(1) + hiss(1)


class MallocInfo(ctypes.Structure):
    _fields_ = [(f"field{n}", ctypes.c_size_t) for n in range(10)]


def allocated():
    """Count the bytes that glibc's malloc has given out: in mapped blocks, and on its heaps."""
    require(sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "mallinfo2"), "glibc")
    gc.collect()
    libc.mallinfo2.restype = MallocInfo
    info = libc.mallinfo2()
    return info.field4 + info.field7


@pytest.mark.parametrize("preset", ["rnnoise", "deepfilternet-live"])
def test_a_stream_does_not_grow(preset):
    effect, used = unbraid.Effect(preset), []
    for _ in range(40):
        effect(SECOND, RATE, reset=False)
        used.append(allocated())
    assert min(used[-5:]) - max(used[10:15]) < 25 * RATE / 4  # A quarter of a byte a sample.


@pytest.mark.parametrize("preset", ["rnnoise", "deepfilternet", "deepfilternet-live"])
def test_one_recording_after_another_leaves_nothing_behind(preset):
    used = []
    for _ in range(40):
        unbraid.separate(SECOND[:, : RATE // 4], sample_rate=RATE, preset=preset)
        used.append(allocated())
    assert min(used[-5:]) - max(used[20:25]) < 10 * 8000  # RNNoise's state takes 30 kB.
