"""The separator, as the host sees it."""

from collections.abc import Sequence

from unbraid.plugin import Masker, Separator, Task, UnbraidError
from unbraid_codebook.params import CodebookParams


class CodebookSeparator(Separator[CodebookParams]):
    """Explains each frame by one state from each of two codebooks."""

    name = "codebook"
    streams = True

    def __init__(self, params: CodebookParams) -> None:
        super().__init__(params)
        self.needs = frozenset({"states", "priors", *(["lsf"] * (params.estimate == "mmse-lsf"))})

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        if len(sources) != 2:
            other = "use the preset 'plca', which takes any number"
            remedy = other if sources[2:] else f"give an example of each, or {other}"
            raise UnbraidError(f"It takes exactly two sources, not {len(sources)}; {remedy}.")
        return sources

    def open(self, task: Task) -> Masker:
        from unbraid_codebook.scheme import PairMasker  # It brings in numba.

        return PairMasker(self.params, list(task.models.values()), task.grid)
