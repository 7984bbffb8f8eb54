"""Working through one channel, and deciding which of its candidates are clicks."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from unbraid.numerics import Perceptron
from unbraid.plugin import Floats
from unbraid_declick.examining import Candidates, Examiner

WEIGHTS = Path(__file__).with_name("weights") / "declick.npz"

_SURE_ODDS = 3.0  # This and the thresholds are log-odds.
_CLEAN_THRESHOLD, _WORN_THRESHOLD = 3.0, -0.5
_WORN_CLICKS = 6
_MEMORY_SECONDS = 4


class Declicker:
    """Takes one channel a block at a time, and returns the clicks in the block before.

    Args:
        examiner: Finds the candidates.
        choose: Takes a block's candidates and its buffer's position, and says which are clicks.

    Attributes:
        mended: The places of the latest block's clicks, counted from the start of the signal.
    """

    def __init__(
        self, examiner: Examiner, choose: Callable[[Candidates, int], Sequence[bool]]
    ) -> None:
        self._examiner, self._choose = examiner, choose
        self._raw, self._clicks = np.zeros((2, examiner.size))
        self._position = -examiner.size
        self.mended: list[range] = []

    def push(self, samples: Floats) -> Floats:
        """Take a block, and return what to subtract from the one before it."""
        count, block = len(samples), self._examiner.block
        self._raw = np.concatenate([self._raw[count:], samples])
        self._clicks = np.concatenate([self._clicks[count:], np.zeros(count)])
        self._position, self.mended = self._position + count, []
        if candidates := self._examiner.examine(self._raw, self._raw - self._clicks):
            chosen = self._choose(candidates, self._position)
            for start, click, is_click in zip(*candidates[:2], chosen, strict=True):
                if is_click:
                    self._clicks[start : start + len(click)] += click
                    self.mended.append(range(first := self._position + start, first + len(click)))
        return np.array(self._clicks[block.start : block.stop], np.float32)


class Judge:
    """Asks the network. It needs to be surer where it has seen few sure clicks of late.

    Args:
        rate: The sample rate.
        sensitivity: What to add to the network's log-odds.
    """

    def __init__(self, rate: int, sensitivity: float) -> None:
        self._memory, self._sensitivity = _MEMORY_SECONDS * rate, sensitivity
        self._sure, self._position = 0.0, 0

    def __call__(self, candidates: Candidates, position: int) -> Sequence[bool]:
        odds = network()(candidates.features)[0] + self._sensitivity
        self._sure *= np.exp(min(self._position - position, 0) / self._memory)
        self._sure, self._position = self._sure + np.count_nonzero(odds > _SURE_ODDS), position
        wear = min(self._sure / _WORN_CLICKS, 1)
        return list(odds > _CLEAN_THRESHOLD + wear * (_WORN_THRESHOLD - _CLEAN_THRESHOLD))


@functools.cache
def network() -> Perceptron:
    """Load the network, which gives the log-odds that a candidate is a click."""
    return Perceptron.load(WEIGHTS)
