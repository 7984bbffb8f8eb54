"""Running methods on cases, scoring their stems, and ranking the methods."""

import dataclasses
import math
import statistics
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from unbraid._apps.compare.cases import Case
from unbraid._apps.compare.grouping import grouped, is_blind
from unbraid._apps.compare.holdout import held_back
from unbraid._apps.compare.methods import Blocks, Method
from unbraid._audio.recording import Recording
from unbraid._audio.writer import spool_stems
from unbraid._base.errors import UnbraidError, listing, suggest
from unbraid._base.files import Transaction
from unbraid._base.types import Progress, no_progress
from unbraid._run.scoring import score
from unbraid.plugin import Evaluator


@dataclass
class MethodScores:
    """One method's scores and total times, over the cases that it has run on so far."""

    method: Method
    scores: dict[str, dict[str, dict[str, float]]] = field(default_factory=dict)
    """The scores by case, then by stem, then by measure."""
    learning_seconds: float = 0
    separating_seconds: float = 0
    audio_seconds: float = 0
    error: str = ""
    """Why the method failed on a case, if it did. It then gets no rank."""
    is_grouped: bool = False
    """Whether its stems were grouped by the references before they were scored."""

    def means(self, stem: str | None = None) -> dict[str, float]:
        """Return each measure's mean over the cases, for one stem or by default over all stems."""
        values: dict[str, list[float]] = {}
        for stems in self.scores.values():
            for name, measures in stems.items():
                if stem is None or name == stem:
                    for measure, value in measures.items():
                        values.setdefault(measure, []).append(value)
        return {measure: statistics.fmean(found) for measure, found in values.items()}


@dataclass(frozen=True, eq=False)
class Comparison:
    """The options shared by every method in a comparison, and the code that runs it.

    Attributes:
        evaluators: The evaluators that score the stems.
        measure: The measure to rank by, such as `sdr`. Higher is better.
        stems: The stems to score. If empty, all that have a reference that is not silent.
        scratch: The folder for the temporary files that hold stems until they are scored.
        groups_stems: Whether a blind method's stems are grouped by the references, for its scores.
    """

    evaluators: Sequence[Evaluator[Any]]
    measure: str
    stems: Sequence[str]
    scratch: Path
    groups_stems: bool = False

    def run(
        self,
        methods: Sequence[Method],
        cases: Sequence[Case],
        progress: Progress = no_progress,
    ) -> list[MethodScores]:
        """Score every method on every case. For a case with no references, see `held_back`."""
        results = [MethodScores(method) for method in methods]
        for number, case in enumerate(cases):
            scored_case = case if case.references else held_back(case)
            for index, result in enumerate(results):
                progress("Comparing", (number + index / len(results)) / len(cases))
                self._score_case(result, scored_case)
        return results

    def _score_case(self, result: MethodScores, case: Case) -> None:
        """Run a method on a case, and add the scores to `result`.

        If the method fails, that is stored in `result`, and it skips the remaining cases. Only a
        mistake in the comparison's own options is raised.
        """
        wanted = self.stems or [
            name for name, reference in case.references.items() if reference.peak
        ]
        for name in wanted:
            if name not in case.references:
                advice = suggest(name, case.references)
                raise UnbraidError(f"{case.name} has no reference {name!r}; {advice}")
        if result.error:
            return
        try:
            with self.separated(result, case) as stems:
                named = self._named(result, stems, case)
                found = score(named, case.references, case.mixture, self.evaluators).stems
            if not wanted or any(name not in found for name in wanted):
                raise UnbraidError(
                    f"It has scores for {listing(found)}, not for {listing(wanted)}; choose the "
                    "stems that count with --stem."
                )
        except UnbraidError as error:
            result.error = f"On {case.name}: {error}"
            return
        measures = {measure for name in wanted for measure in found[name]}
        if self.measure not in measures:
            raise UnbraidError(
                f"No evaluator gave {self.measure!r}; add one with --evaluator, or "
                f"{suggest('', measures)}"
            )
        result.scores[case.name] = {name: found[name] for name in wanted}

    def _named(
        self, result: MethodScores, stems: Mapping[str, Recording], case: Case
    ) -> Mapping[str, Recording]:
        """Return the stems to score, which for a blind method are sums of its own."""
        audible = {name: source for name, source in case.references.items() if source.peak}
        if not is_blind(stems, audible):
            return stems
        if not self.groups_stems:
            raise UnbraidError(
                f"Its stems are {listing(stems)}, but the references are {listing(audible)}; add "
                "--group-stems to give each stem to the reference that it is most like."
            )
        result.is_grouped = True
        return grouped(stems, audible)

    @contextmanager
    def separated(
        self, result: MethodScores, case: Case, seconds: float = math.inf
    ) -> Iterator[Mapping[str, Recording]]:
        """Run `result`'s method on a case, add the times to `result`, and yield the stems.

        The method is not given the references. It stops once it has separated `seconds`.
        """
        prepared = result.method.prepare_run(dataclasses.replace(case, references={}))
        blocks = _first_blocks(prepared.blocks, seconds * case.mixture.format.sample_rate)
        targets = dict.fromkeys(prepared.stems, self.scratch / "stem")
        with Transaction(overwrite=False) as transaction, ExitStack() as cleanup:
            start = time.perf_counter()
            stems = spool_stems(blocks, case.mixture.format, targets, transaction, cleanup)
            result.separating_seconds += time.perf_counter() - start
            result.learning_seconds += prepared.learning_seconds
            result.audio_seconds += case.mixture.seconds
            yield stems

    def ranked(self, results: Sequence[MethodScores]) -> list[MethodScores]:
        """Sort the results with the best first, and those of methods that failed last."""
        return sorted(results, key=lambda r: (bool(r.error), -r.means().get(self.measure, 0)))

    def rows(self, results: Sequence[MethodScores]) -> list[dict[str, Any]]:
        """Return a row for each method, in rank order, as ranking.json stores it."""
        rows: list[dict[str, Any]] = []
        for rank, result in enumerate(self.ranked(results), 1):
            if result.error:
                rows.append({"method": result.method.name, "fault": result.error})
                continue
            means = result.means()
            rows.append(
                # The 0 only puts the ranking measure first among the means.
                {"rank": rank, "method": result.method.name, self.measure: 0}
                | means
                | {"learning_seconds": result.learning_seconds / len(result.scores)}
                | {"seconds_per_second": result.separating_seconds / result.audio_seconds}
                | ({"grouped": True} if result.is_grouped else {})
                | {"cases": result.scores}
            )
        return rows


def _first_blocks(blocks: Blocks, samples: float) -> Blocks:
    """Yield whole blocks until they cover `samples`."""
    for stems in blocks:
        yield stems
        if (samples := samples - next(iter(stems.values())).shape[1]) <= 0:
            return
