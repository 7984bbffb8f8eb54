"""The codebook separators as components. Their mathematics is in `scheme` and `spans`."""

from collections.abc import Sequence

from unbraid.plugin import Masker, Separator, SpanMasker, Task, UnbraidError
from unbraid_codebook.params import CodebookParams, CodebookSpanParams
from unbraid_codebook.spans import SpanSolver


class CodebookSeparator(Separator[CodebookParams]):
    """Separates two sources by matching each frame with one spectrum from each one's codebook."""

    name = "codebook"
    streams = True

    def __init__(self, params: CodebookParams) -> None:
        super().__init__(params)
        self.needs = frozenset({"states", "priors"})
        if params.estimate == "mmse-lsf":
            self.needs |= {"lsf"}

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return _exactly_two(self.name, sources)

    def open(self, task: Task) -> Masker:
        from unbraid_codebook.scheme import PairMasker  # Importing numba is slow.

        return PairMasker(self.params, task)


class CodebookSpanSeparator(Separator[CodebookSpanParams]):
    """Separates two sources by codebooks that adapt to the mixture, or follow Markov chains."""

    name = "codebook-spans"

    def __init__(self, params: CodebookSpanParams) -> None:
        super().__init__(params)
        self.needs = frozenset({"states", "priors"})
        if params.transitions:
            self.needs |= {"transitions"}

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return _exactly_two(self.name, sources)

    def open(self, task: Task) -> Masker:
        span = task.grid.frames_in(self.params.span_seconds)
        return SpanMasker(SpanSolver(self.params, task).begin, span, workers=task.workers)


def _exactly_two(separator: str, sources: Sequence[str]) -> Sequence[str]:
    if len(sources) != 2:
        other = "use the preset 'plca', which takes any number"
        remedy = other if len(sources) > 2 else f"give an example of each, or {other}"
        raise UnbraidError(
            f"The separator {separator!r} takes exactly two sources, not {len(sources)}; {remedy}."
        )
    return sources
