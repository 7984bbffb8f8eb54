"""Running a method on a case, and scoring its stems."""

import dataclasses
import math
import statistics
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from unbraid._apps.compare.cases import Case
from unbraid._apps.compare.grouping import grouped, is_blind
from unbraid._apps.compare.methods import AnyMethod, Blocks, Method, Ready
from unbraid._audio.writer import spool_stems
from unbraid._base.errors import UnbraidError, collecting_warnings, listing, suggest
from unbraid._base.files import Transaction
from unbraid._graph.schema import SPEECH
from unbraid._run.matching import TALKER, Signals, Targets, mismatch, named_as, with_targets
from unbraid._run.scoring import score_by_name
from unbraid.plugin import Evaluator

Pairing = Literal["named", "permuted", "grouped"]
"""How a method's stems were paired with the references."""


@dataclass
class Outcome:
    """What came of one method on one case. The field names are stored, as JSON keys."""

    scores: dict[str, dict[str, float]] = field(default_factory=dict)
    """The scores by stem, then by measure."""
    pairing: Pairing = "named"
    learning_seconds: float = 0
    separating_seconds: float = 0
    audio_seconds: float = 0
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str = ""
    """Why there are no scores, if there are none."""
    is_bad_case: bool = False
    """Whether the error lies with the case, so that no method could be scored on it."""


@dataclass
class MethodScores:
    """One method's scores and total times, over the cases that it has run on so far."""

    method: AnyMethod
    scores: dict[str, dict[str, dict[str, float]]] = field(default_factory=dict)
    """The scores by case, then by stem, then by measure."""
    pairings: set[Pairing] = field(default_factory=set)
    learning_seconds: float = 0
    separating_seconds: float = 0
    audio_seconds: float = 0
    error: str = ""
    """Why the method failed on a case, if it did. It then gets no rank."""

    def add(self, case: str, outcome: Outcome) -> None:
        """Count in what came of one more case."""
        if outcome.error:
            self.error = self.error or f"On {case}: {outcome.error}"
            return
        self.scores[case] = outcome.scores
        self.pairings.add(outcome.pairing)
        self.learning_seconds += outcome.learning_seconds
        self.separating_seconds += outcome.separating_seconds
        self.audio_seconds += outcome.audio_seconds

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
    """The options shared by every method in a comparison, and the code that scores one.

    Attributes:
        evaluators: The evaluators that score the stems.
        measure: The measure to rank by, such as `sdr`. Higher is better.
        stems: The stems to score. If empty, all that have a reference that is not silent or, with
            no references, the speech.
        scratch: The folder for the temporary files that hold stems until they are scored.
        groups_stems: Whether a blind method's stems are grouped by the references, for its scores.
        permutes: Whether stems are paired with the references in the best order, whatever their
            names.
        targets: Sums and renamings, of the references and of the stems.
        ignored: References that count as interference, but are scored only if `stems` says so.
    """

    evaluators: Sequence[Evaluator[Any]]
    measure: str
    stems: Sequence[str]
    scratch: Path
    groups_stems: bool = False
    permutes: bool = False
    targets: Targets = field(default_factory=dict)
    ignored: Collection[str] = ()

    @property
    def needs_references(self) -> bool:
        """Whether any of the evaluators does."""
        return any(evaluator.needs_references for evaluator in self.evaluators)

    def run(self, methods: Sequence[Method], cases: Sequence[Case]) -> list[MethodScores]:
        """Score every method on every case, in this process, and store nothing."""
        results = [MethodScores(method) for method in methods]
        for case in cases:
            for result in (result for result in results if not result.error):
                result.add(case.name, self.outcome(result.method, case))
        return results

    def outcome(self, method: AnyMethod, case: Case) -> Outcome:
        """Run a method on a case, and score its stems. Any failure is returned, not raised."""
        outcome = Outcome(is_bad_case=True)
        with collecting_warnings() as outcome.warnings:
            try:
                references = with_targets(case.references, self.targets)
                wanted = self._wanted(references, case.name)
                # With no references, the estimates are the case's own recording.
                is_recording = method is Ready.ESTIMATES and not references
                outcome.is_bad_case = is_recording or method is Ready.UNPROCESSED
                if method is Ready.UNPROCESSED:
                    everything = dict.fromkeys(references or wanted, case.mixture)
                    self._score(outcome, everything, references, case)
                else:
                    with self.separated(times := MethodScores(method), case) as stems:
                        outcome.learning_seconds = times.learning_seconds
                        outcome.separating_seconds = times.separating_seconds
                        outcome.audio_seconds = times.audio_seconds
                        named, outcome.pairing = self._named(method, stems, references, wanted)
                        self._score(outcome, named, references, case)
            except UnbraidError as error:
                outcome.error = str(error)
            except Exception as error:  # A bug in one plugin must not end a long comparison.
                outcome.error = f"{type(error).__name__}: {error}"
        return outcome

    def _wanted(self, references: Signals, case: str) -> Sequence[str]:
        """List the stems that count."""
        if not references:
            return self.stems or [SPEECH]
        for name in self.stems:
            if name not in references:
                raise UnbraidError(f"{case} has no reference {name!r}; {suggest(name, references)}")
        counted = self.stems or [name for name in references if name not in self.ignored]
        if not (audible := [name for name in counted if references[name].peak]):
            raise UnbraidError(f"The references of {case} that count are silent; check them.")
        return audible

    def _named(
        self, method: AnyMethod, stems: Signals, references: Signals, wanted: Sequence[str]
    ) -> tuple[Signals, Pairing]:
        """Return the stems to score, under the names of their references."""
        stems = with_targets(stems, self.targets)
        pairing: Pairing
        silent = [name for name, source in references.items() if not source.peak]
        audible = {name: source for name, source in references.items() if name not in silent}
        stems = {name: stem for name, stem in stems.items() if name not in silent}
        if self.groups_stems and is_blind(stems, audible):
            stems, pairing = grouped(stems, audible), "grouped"
        else:
            unordered = [name for name in audible if self.permutes or TALKER.fullmatch(name)]
            stems, is_permuted = named_as(stems, audible, unordered)
            pairing = "permuted" if is_permuted else "named"
        if all(name in stems for name in wanted):
            return {name: stems[name] for name in (audible or wanted) if name in stems}, pairing
        if not references:
            raise UnbraidError(
                f"There is nothing to rank it by, with no references and no stem "
                f"{listing(wanted)}; give --references, or choose among {listing(stems)} with "
                "--stem."
            )
        remedy = "choose the stems that count with --stem, or rename references with --target"
        if is_blind(stems, audible) and method is not Ready.ESTIMATES:
            remedy = "add --group-stems to give each stem to the reference that it is most like"
        raise mismatch(stems, audible, remedy)

    def _score(self, outcome: Outcome, stems: Signals, references: Signals, case: Case) -> None:
        mixture = case.mixture if case.has_mixture else None
        scores = score_by_name(stems, references, mixture, self.evaluators)
        wanted = self._wanted(references, case.name)
        if silent := [name for name in wanted if not stems[name].peak]:
            raise UnbraidError(f"The stem {silent[0]!r} is silent, so it cannot be scored.")
        outcome.scores = {name: scores.stems.get(name, {}) for name in wanted}
        outcome.notes = scores.notes

    @contextmanager
    def separated(
        self, result: MethodScores, case: Case, seconds: float = math.inf
    ) -> Iterator[Signals]:
        """Run `result`'s method on a case, add the times to `result`, and yield the stems.

        The method is not given the references. It stops once it has separated `seconds`.
        """
        if isinstance(result.method, Ready):
            yield case.estimates
            return
        prepared = result.method.prepare_run(dataclasses.replace(case, references={}))
        blocks = _first_blocks(prepared.blocks, seconds * case.mixture.format.sample_rate)
        targets = dict.fromkeys(prepared.stems, self.scratch / "stem")
        with Transaction(overwrite=False) as transaction, ExitStack() as cleanup:
            start = time.perf_counter()
            stems = spool_stems(blocks, case.mixture.format, targets, transaction, cleanup)
            result.separating_seconds += time.perf_counter() - start
            result.learning_seconds += prepared.learning_seconds
            result.audio_seconds += case.mixture.seconds
            references = with_targets(case.references, self.targets)
            yield _with_kept_renamed(stems, prepared.kept, [*references] or self.stems or [SPEECH])


def _with_kept_renamed(stems: Signals, kept: str | None, sources: Sequence[str]) -> Signals:
    """Call what a cleaning preset keeps the speech or, if there is only one source, after that."""
    name = sources[0] if len(sources) == 1 else SPEECH
    if kept in sources or name in stems or name not in sources:
        return stems
    return {name if own == kept else own: stem for own, stem in stems.items()}


def _first_blocks(blocks: Blocks, samples: float) -> Blocks:
    """Yield whole blocks until they cover `samples`."""
    for stems in blocks:
        yield stems
        if (samples := samples - next(iter(stems.values())).shape[1]) <= 0:
            return
