"""Scoring every method on every case: in parallel, and without repeating what is stored."""

import dataclasses
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from unbraid._apps.compare.cases import Case, CaseFiles, open_case
from unbraid._apps.compare.holdout import held_back
from unbraid._apps.compare.methods import PresetMethod, Ready, SharedModels
from unbraid._apps.compare.ranking import Comparison, MethodScores, Outcome
from unbraid._apps.compare.store import ScoreStore
from unbraid._base.cores import core_count, thread_count
from unbraid._base.errors import UnbraidError, collecting_warnings, suggest, warn
from unbraid._base.files import Transaction
from unbraid._base.processes import Processes, answer_requests
from unbraid._base.remedies import Remedies, remedies, using_remedies
from unbraid._base.types import Progress, no_progress
from unbraid._graph.weights import on_missing_weights

_CASES_PER_JOB = 4  # Fewer do not repay the start of a process.
_QUEUED_PER_JOB = 8  # Outcomes are taken in order, so a slow one must not leave the others idle.
_MAX_WARNINGS = 20
_TRIAL_CASES = 3  # If so many give no score, the mistake is in the options and not in the cases.


class _Request(NamedTuple):
    comparison: Comparison
    method: PresetMethod | Ready
    case: CaseFiles
    remedies: Remedies


@dataclass
class Results:
    """The scores of all the methods, on the cases that could be scored."""

    methods: list[MethodScores]
    left_out: dict[str, str] = field(default_factory=dict)
    """Why each of the other cases was left out."""
    notes: dict[str, None] = field(default_factory=dict)
    """The evaluators' notes, each once."""
    warnings: set[str] = field(default_factory=set)
    reused: int = 0
    """How many outcomes came from the store."""


def score_all(
    comparison: Comparison,
    methods: Sequence[PresetMethod | Ready],
    cases: Sequence[CaseFiles],
    *,
    jobs: int | None = None,
    fresh: bool = False,
    progress: Progress = no_progress,
) -> Results:
    """Score every method on every case. A method that fails skips the remaining cases.

    All the methods end up with the same cases: one that lacks `comparison.measure` for any of them
    is left out for all.

    Args:
        comparison: How to score.
        methods: What to score. `Ready.UNPROCESSED` goes first, since it shows up a bad case.
        cases: What to score them on.
        jobs: The number of processes. By default, one for each core if there are enough cases.
        fresh: Whether to ignore the stored outcomes.
        progress: Told the share that is done.
    """
    jobs = jobs or max(1, min(core_count(), len(cases) // _CASES_PER_JOB))
    results, store = Results([MethodScores(method) for method in methods]), ScoreStore(comparison)
    waiting = deque[tuple[int, MethodScores, Future[Outcome]]]()

    def take_outcomes(leaving: int) -> None:
        while len(waiting) > leaving:
            number, result, future = waiting.popleft()
            progress(
                "Scoring", (number + results.methods.index(result) / len(methods)) / len(cases)
            )
            _add(results, result, cases[number].name, future.result())
            if number == _TRIAL_CASES:
                _check_measure(results, comparison.measure)

    with _scorers(comparison, methods, jobs) as submit:
        for number, case in enumerate(cases):
            if _have_all_failed(results):
                break
            for method, result in zip(methods, results.methods, strict=True):
                if result.error or case.name in results.left_out:
                    continue
                key = store.key(method, case)
                if not fresh and (stored := store.get(key)):
                    future, results.reused = _finished(stored), results.reused + 1
                else:
                    future = submit(_Request(comparison, method, case, remedies()))
                    future.add_done_callback(_storing(store, key))
                waiting.append((number, result, future))
                take_outcomes(leaving=_QUEUED_PER_JOB * jobs if jobs > 1 else 0)
        take_outcomes(leaving=0)
    _check_measure(results, comparison.measure)
    _keep_common_cases(results, comparison.measure)
    return results


def _add(results: Results, result: MethodScores, case: str, outcome: Outcome) -> None:
    for warning in outcome.warnings:
        results.warnings.add(warning)
        is_shown = len(results.warnings) <= _MAX_WARNINGS
        warn(warning if is_shown else "There are more warnings, which are not shown.")
    results.notes |= dict.fromkeys(outcome.notes)
    if outcome.error and outcome.is_bad_case:
        results.left_out.setdefault(case, outcome.error)
    elif case not in results.left_out:
        result.add(case, outcome)


def _have_all_failed(results: Results) -> bool:
    separating = [each for each in results.methods if each.method is not Ready.UNPROCESSED]
    return bool(separating) and all(each.error for each in separating)


def _check_measure(results: Results, measure: str) -> None:
    """Refuse to go on if nothing so far has a score by the measure."""
    scored = [stems for result in results.methods for stems in result.scores.values()]
    measures = {name for stems in scored for found in stems.values() for name in found}
    if not scored and results.left_out:
        raise UnbraidError(next(iter(results.left_out.values())))
    if scored and measure not in measures:
        advice = f", or {suggest('', measures)}" if measures else "."
        problem = f"No evaluator gave {measure!r}; add one with --evaluator{advice}"
        raise UnbraidError(" ".join([problem, *results.notes]))


def _keep_common_cases(results: Results, measure: str) -> None:
    ranked = [result for result in results.methods if not result.error]
    scored: dict[str, set[str]] = {}  # The stems that have the measure, in each case.
    for result in ranked:
        for case, stems in result.scores.items():
            names = {name for name, found in stems.items() if measure in found}
            if not names or scored.setdefault(case, names) != names:
                results.left_out.setdefault(case, f"Its {measure} could not be computed.")
    for result in ranked:
        result.scores = {c: s for c, s in result.scores.items() if c not in results.left_out}
        if not (result.scores or _have_all_failed(results)):
            raise UnbraidError(f"No case has {measure!r} for every method; choose another measure.")


def _finished(outcome: Outcome) -> Future[Outcome]:
    future = Future[Outcome]()
    future.set_result(outcome)
    return future


def _storing(store: ScoreStore, key: str) -> Callable[[Future[Outcome]], None]:
    """Return a callback that stores an outcome when it comes, which may be ahead of its turn."""

    def put(future: Future[Outcome]) -> None:
        if not (future.cancelled() or future.exception()):
            store.put(key, future.result())

    return put


@contextmanager
def _scorers(
    comparison: Comparison, methods: Sequence[PresetMethod | Ready], jobs: int
) -> Iterator[Callable[[_Request], Future[Outcome]]]:
    """Yield a function that starts on a request, in this process or in one of `jobs` others."""
    if jobs == 1:
        scorer = _Scorer()
        yield lambda request: _finished(scorer.outcome(request))
        return
    processes = Processes[_Request, Outcome](
        __name__, lambda cause: Outcome(error=cause), thread_count(processes=jobs)
    )
    with Transaction(overwrite=False) as transaction:
        if not all(isinstance(method, Ready) for method in methods):
            # Made here, or one worker could remove the folder just as another starts to use it.
            transaction.folder_for(comparison.scratch / "stem")
        with processes.in_parallel(jobs) as submit:
            yield submit


class _Scorer:
    """Answers requests, and keeps the latest case open for the next method."""

    def __init__(self) -> None:
        self._case: Case | None = None

    def outcome(self, request: _Request) -> Outcome:
        """Score a method on a case. For a case that lacks references, see `held_back`."""
        comparison, method, files, wording = request
        with using_remedies(wording), collecting_warnings() as warnings:
            try:
                if self._case is None or self._case.name != files.name:
                    case = open_case(files)
                    lacks_references = comparison.needs_references and not case.references
                    self._case = held_back(case) if lacks_references else case
            except UnbraidError as error:
                return Outcome(error=str(error), is_bad_case=True)
            outcome = comparison.outcome(method, self._case)
        return dataclasses.replace(outcome, warnings=warnings + outcome.warnings)


def serve() -> None:
    """Be a worker process."""
    scorer, shared_models, built = _Scorer(), SharedModels(), dict[str, PresetMethod]()

    def answer(request: _Request) -> Outcome:
        if isinstance(method := request.method, PresetMethod):
            if method.name not in built:
                method = dataclasses.replace(method, shared_models=shared_models)
                try:  # The coordinator has fetched any weights, or warned of a substitute.
                    with on_missing_weights("refuse"), collecting_warnings():
                        _ = method.graph
                except UnbraidError as error:
                    return Outcome(error=str(error))
                built[method.name] = method
            request = request._replace(method=built[method.name])
        return scorer.outcome(request)

    answer_requests(lambda: answer)
