"""How long the audio thread may wait, on a simulated clock."""

import ctypes
import subprocess

import pytest

from unbraid._vst3.compiler import SOURCES

RATE = 48_000


class Budget:
    def __init__(self, library):
        self.library, self.state, self.time = library, (ctypes.c_double * 16)(), 1000.0

    def call(self, frames, *, waits=0.0):
        """Make one call, which waits for this many frames at most. Give the frames it may wait."""
        times = map(ctypes.c_double, (self.time, frames / RATE))
        allowed = max(0, (self.library.budget_begin(self.state, *times) - self.time) * RATE)
        self.time += min(allowed, waits) / RATE
        self.library.budget_end(self.state, ctypes.c_double(self.time))
        return allowed

    def period(self, slices, *, waits=0.0, others=0.0):
        """Make one buffer's calls, with a share of `others` for other plugins, and then sleep."""
        end, allowed = self.time + sum(slices) / RATE, []
        for frames in slices:
            allowed.append(self.call(frames, waits=waits))
            self.time += others * frames / RATE
        assert self.time <= end
        self.time = end
        return allowed


@pytest.fixture
def budget(tmp_path):
    path = tmp_path / "budget.so"
    subprocess.run(["cc", "-shared", "-fPIC", SOURCES / "budget.c", "-o", path, "-lm"], check=True)
    library = ctypes.CDLL(path)
    library.budget_begin.restype = ctypes.c_double
    return Budget(library)


def test_a_whole_buffer_may_wait_for_half_its_duration(budget):
    for frames in (64, 64, 64, 512, 512, 512, 9600, 9600):
        assert budget.period([frames], waits=1e9) == pytest.approx([frames / 2])


@pytest.mark.parametrize("others", [0, 0.3])
def test_slices_share_half_of_the_devices_period(budget, others):
    for _ in range(3):
        budget.period([16] * 32, others=others)
    assert budget.period([16, 64, 432], waits=100, others=others) == pytest.approx([256, 156, 56])
    assert budget.period([16, 64, 432], waits=1e9, others=others) == pytest.approx([256, 0, 0])


def test_two_buffers_in_a_rush_do_not_lengthen_the_next(budget):
    for slices in ([512], [512], [512, 512]):
        budget.period(slices)
    assert budget.period([512]) == pytest.approx([256])


def test_a_host_that_runs_ahead_builds_up_no_long_wait(budget):
    assert max(budget.call(512) for _ in range(1000)) < 0.06 * RATE
    for _ in range(6):
        budget.period([512])
    assert budget.period([512]) == pytest.approx([256])
