"""The codebook methods that need many frames at once: adapted codebooks, and the factorial HMM."""

from collections.abc import Callable

import numpy as np

from unbraid.numerics import leveled, single_threaded
from unbraid.plugin import Floats, Span, Task, UnbraidError
from unbraid_codebook import posteriors
from unbraid_codebook.adaptation import adapted, prior_cost
from unbraid_codebook.codebook import Codebook
from unbraid_codebook.params import CodebookSpanParams
from unbraid_codebook.posteriors import Doubles

_MAX_STATES = 64  # Every pair has a value in every frame of a span, and in every bin.
_MOST_EVIDENCE = 1e9  # The best pair has all the weight by then, and more could overflow.


class SpanSolver:
    """Computes the masks of each span. Each starts again from the learned codebooks."""

    def __init__(self, params: CodebookSpanParams, task: Task) -> None:
        self._params, self._task = params, task
        books = [
            Codebook.read(model, task.grid, with_levels=True, most=_MAX_STATES)
            for model in task.models.values()
        ]
        self._learned = [
            share * book.states.astype(np.float64)
            for share, book in zip(params.shares, books, strict=True)
        ]
        self._priors = [book.priors.astype(np.float64) for book in books]
        self._transitions = [_transitions(book) for book in books] if params.transitions else None
        bins = len(task.grid.frequencies)
        self._evidence = min(params.evidence or bins, _MOST_EVIDENCE) / bins

    def begin(self, span: Span) -> Callable[[], Floats]:
        """Return the function that computes a span's masks."""
        return lambda: self._masks(span)

    @single_threaded()
    def _masks(self, span: Span) -> Floats:
        mask = np.full(span.magnitude.shape, 0.5, np.float32)
        if (sounding := span.magnitude.any(axis=1)).any():  # Skip digital silence.
            magnitude, floor_db = span.magnitude[sounding], self._params.floor_db
            power = leveled(magnitude, exponent=2, floor_db=floor_db).astype(np.float64)
            first, second = self._adapt(power, span.start)
            filters = (first[:, None] / (first[:, None] + second)).reshape(-1, power.shape[1])
            mask[sounding] = self._weights(self._logs(power, first, second)) @ filters  # Eq. 2.7.
        self._task.report(span.start + len(mask))
        return np.stack([mask, 1 - mask])

    def _adapt(self, power: Doubles, start: int) -> list[Doubles]:
        """Return each source's states, adapted to these frames as far as the settings ask."""
        params, task, states = self._params, self._task, self._learned
        if params.adapt == "none":
            return states
        prior = self._learned, params.prior_seconds * task.grid.frame_rate
        by_filter = params.adapt == "filter"
        with task.objective("Negative log-posterior") as costs:
            for _ in range(params.iterations):
                task.report(start)
                shares, _ = self._posteriors(self._logs(power, *states))
                states = adapted(power, shares, states, *prior, by_filter=by_filter)
                if costs is not None:
                    _, log_likelihood = self._posteriors(self._logs(power, *states))
                    penalty = prior_cost(states, *prior, by_filter=by_filter)
                    costs.append(self._evidence * penalty - log_likelihood)
        return states

    def _logs(self, power: Doubles, first: Doubles, second: Doubles) -> Doubles:
        return self._evidence * posteriors.pair_log_likelihoods(power, first, second)

    def _posteriors(self, logs: Doubles) -> tuple[Doubles, float]:
        if self._transitions:
            return posteriors.forward_backward(logs, self._priors, self._transitions)
        return posteriors.independent(logs, self._priors)

    def _weights(self, logs: Doubles) -> Doubles:
        """Return the weight of each pair's Wiener filter in each frame: (frames, pairs)."""
        if self._params.estimate == "map" and self._transitions:
            path = posteriors.viterbi(logs, self._priors, self._transitions)
            best = np.ravel_multi_index(tuple(path.T), logs.shape[1:])
        else:
            shares = self._posteriors(logs)[0].reshape(len(logs), -1)
            if self._params.estimate == "mmse":
                return shares
            best = shares.argmax(axis=1)
        return np.asarray(np.equal.outer(best, np.arange(logs[0].size)), np.float64)


def _transitions(book: Codebook) -> Doubles:
    """Check a model's transition probabilities, and return them with none at zero."""
    rows = book.model.arrays["transitions"].astype(np.float64)
    if rows.shape != (len(book.states),) * 2:
        raise UnbraidError("A model's arrays do not fit each other; learn it again.")
    rows = np.maximum(rows, 1e-12)
    return np.asarray(rows / rows.sum(axis=1, keepdims=True))
