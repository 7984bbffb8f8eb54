"""Finding the candidates for clicks in one block, with an estimate and a description of each.

The model is that of Godsill and Rayner, "Digital Audio Restoration" (1998): an autoregressive sound
plus short bursts of Gaussian noise. Here each sample of a burst has a variance of its own. So the
core of a click is interpolated, while its faint tail is only corrected.
"""

from typing import NamedTuple

import numpy as np

from unbraid.numerics import interpolate, linear_predictor
from unbraid.plugin import Floats
from unbraid_declick import kernels
from unbraid_declick.kernels import TINY, Doubles, Places

_SIDE_EDGES_MS = (0, 0.5, 1.5, 4, 9, 22)
_MOST_LOG_RATIO = 14


class Candidates(NamedTuple):
    """Bursts that may be clicks."""

    starts: list[int]
    clicks: list[Doubles]
    """What to subtract from each start on, if it is one."""
    features: Floats
    """(features, candidates)."""


class Examiner:
    """Examines buffers that hold some past audio, a block, and as much again of what follows.

    Attributes:
        block: The block's place in a buffer.
        size: The length of a buffer.
    """

    def __init__(self, rate: int, block: int) -> None:
        def samples(milliseconds: float, least: int, most: int = 2**20) -> int:
            return int(np.clip(round(milliseconds * rate / 1000), least, most))

        self._short_order, self._long_order = samples(0.55, 14, 48), samples(7, 32, 512)
        self._segment, self._lull = samples(0.75, 12), samples(0.25, 6)
        self._longest, self._side = samples(2.6, 12, 256), samples(2.5, 24, 160)
        self._lead, self._tail = samples(0.07, 2, 8), samples(0.45, 6, 48)
        self._edges = np.array([samples(ms, 4 * n) for n, ms in enumerate(_SIDE_EDGES_MS)])
        past = max(samples(46, 200) - block // 2, self._edges[-1] + self._long_order)
        self.block, self.size = range(past, past + block), past + 2 * block
        middle = past + block // 2
        rise, fall = (np.linspace(0, 1, n + 1)[1:] for n in (middle, self.size - middle))
        self._window = np.sin(np.pi / 2 * np.append(rise, fall[::-1])) ** 2
        self._constants = np.log([rate / 30_000, block / rate / 0.015])
        self._rate = rate

    def examine(self, raw: Doubles, mended: Doubles) -> Candidates | None:
        """Return the candidates that start in the block. `mended` lacks the earlier clicks."""
        rough, bursts = mended, np.empty((0, 2), np.intp)
        for is_second in (
            False,
            True,
        ):  # Clicks spoil the first model, and hide smaller ones from it.
            short = linear_predictor(rough * self._window, self._short_order)
            errors, usual, bursts = self._bursts(
                mended, short, _rounding_error(raw, short) if is_second else 0
            )
            # One that starts just after the block might be taken to start before the next.
            starts = bursts[:, 0] - self._lead
            own = bursts[(starts >= self.block.start) & (starts < self.block.stop + self._lull)]
            if not len(own := own[own[:, 1] + self._tail < self.size]):
                return None
            rough = mended.copy()
            interpolate(rough, short, bursts)
        long = linear_predictor(rough * self._window, self._long_order)
        kernel, reverse = np.correlate(long, long, "full"), long[::-1].copy()
        signals = np.array([rough, _errors(rough, short, 1)[0], _errors(raw, short, 1)[0]])
        count, windows = len(own), len(self._edges) - 1
        fits, shapes = np.empty((count, 3)), np.empty((count, 5))
        sides, burst = np.empty((count, 3, 2, windows)), np.empty((count, 5))
        clicks = []
        for n, (first, stop) in enumerate(own.tolist()):
            clicks.append(click := np.zeros(self._lead + stop - first + self._tail))
            place = np.array([first - self._lead, first, stop, self._side])
            kernels.mend(rough, mended, reverse, kernel, place, click, fits[n])
            kernels.describe_click(click, self._lead + 1, shapes[n])
            kernels.describe_sides(signals, first, stop, self._edges, sides[n])
            burst[n] = self._describe_burst(errors, signals[2], first, stop)
        scale = usual[own[:, 0] // self._segment] ** 2
        lengths = (own[:, 1] - own[:, 0]) / self._rate
        features = self._features(scale, lengths, fits.T, shapes.T, sides, burst.T, len(bursts))
        return Candidates((own[:, 0] - self._lead).tolist(), clicks, features)

    def _bursts(
        self, samples: Doubles, predictor: Doubles, least: float
    ) -> tuple[Doubles, Doubles, Places]:
        """Return the two prediction errors, their usual size in each segment, and their bursts."""
        errors, usual = _errors(samples, predictor), np.empty(-(-self.size // self._segment))
        kernels.usual_errors(errors[0], self._segment, least, usual)
        first, stop = self.block.start - self._longest, self.size - self._short_order
        sizes = np.array([first, stop, self._segment, self._lull, self._longest])
        bursts = np.empty((self.size // self._lull, 2), np.intp)
        return (
            errors,
            usual,
            bursts[: kernels.find_bursts(errors[0], errors[1], usual, sizes, bursts)],
        )

    def _describe_burst(self, errors: Doubles, raw: Doubles, first: int, stop: int) -> list[float]:
        """Return a burst's peak and two energies, and how well it recurs before and after."""
        forwards, backwards = errors[:, first:stop]
        own, near, far = raw[first : first + self._edges[1]], self._edges[2], self._edges[-1]
        return [
            max(forwards.max(), -forwards.min()) ** 2,
            kernels.dot(forwards, forwards),
            kernels.dot(backwards, backwards),
            kernels.likeness(raw, own, first - far, first - near + len(own)),
            kernels.likeness(raw, own, stop + near, min(stop + far, self.size)),
        ]

    def _features(
        self,
        scale: Doubles,
        seconds: Doubles,
        fits: Doubles,
        shapes: Doubles,
        sides: Doubles,
        burst: Doubles,
        bursts: int,
    ) -> Floats:
        """Turn the measures into ratios, which do not depend on the level."""
        (variance, rise, left), (energy, height, spread) = fits, shapes[:3]
        peak, forwards, backwards = burst[:3]
        sound, errors, peaks = sides.reshape(len(scale), 3, -1).transpose(1, 2, 0)
        level, one = sound.mean(axis=0), np.ones_like(scale)
        tops = [peak, forwards, backwards, variance, left, rise + 1, energy, energy, height, level]
        bottoms = [
            scale,
            peak,
            forwards,
            scale,
            variance,
            100 * one,
            forwards,
            level,
            energy,
            1e3 * scale,
        ]
        tops += [seconds, (spread + 0.1) / self._rate**2, bursts * one, *sound, *errors, *peaks]
        bottoms += [3e-4 * one, 1e-8 * one, 3 * one]
        bottoms += [each for each in (level, scale, peak) for _ in sound]
        ratios = np.log((np.abs(tops) + TINY) / (np.array(bottoms) + TINY))
        logs = np.clip(ratios, -_MOST_LOG_RATIO, _MOST_LOG_RATIO) / 2
        plain = 2 * shapes[3:], 2 * burst[3:], np.outer(self._constants, one)
        return np.vstack([logs, *plain], dtype=np.float32)


def _rounding_error(samples: Doubles, predictor: Doubles) -> float:
    """Return the prediction error that the samples' bit depth causes, if they have few values."""
    return kernels.bit_step(samples) * float(np.sqrt(predictor @ predictor)) / 3


def _errors(samples: Doubles, predictor: Doubles, rows: int = 2) -> Doubles:
    """Return the forward prediction errors and, as a second row, the backward ones."""
    errors = np.zeros((rows, len(samples)))
    kernels.prediction_errors(samples, predictor, errors[0], errors[1:].ravel())
    return errors
