"""`Refiner`: separating one recording repeatedly as marks are added, with warm starts."""

import threading
import weakref
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from unbraid._audio.recording import Audio, Recording, open_audio
from unbraid._base.errors import CancelledError, UnbraidError
from unbraid._base.types import Floats, StrPath
from unbraid._engine.offline import Memories, OfflineContext
from unbraid._engine.unmarked import Unmarked
from unbraid._graph.build import load_graph
from unbraid._graph.presets import PresetLike
from unbraid._marks.files import MarksLike, as_marks
from unbraid._marks.shapes import Mark, check_inside
from unbraid._run.job import Job
from unbraid._run.run import run_job
from unbraid._run.separation import Separation
from unbraid._run.stems import MemoryOutput, Stems
from unbraid._sources.examples import Examples
from unbraid._sources.sources import ModelCache
from unbraid.plugin import SourceModel

_KEPT_STEPS = 20
"""How many steps back `undo` also restores the separators' state. Further back, they start cold."""


@dataclass(eq=False)
class _Step:
    """All the marks as they stood after one call of `add`."""

    marks: Sequence[Mark]
    memories: Memories = field(default_factory=dict)
    """The separators' state, if these marks have been solved."""


class _Solve:
    """One call of `solve`: its progress, its cancellation, and the state that it starts from."""

    def __init__(
        self,
        steps: Sequence[_Step],
        recording: Recording,
        unmarked: Unmarked,
        progress: Callable[[float], None] | None,
        cancel: threading.Event | None,
        *,
        warm: bool,
    ) -> None:
        self._steps, self._seconds = steps, recording.seconds
        self._progress, self._cancel, self._thread = progress, cancel, threading.get_ident()
        self._shares_to_tell: deque[float] = deque()
        self._share_told = 0.0
        latest = next((step.memories for step in reversed(steps) if step.memories), {})
        # A copy, so that a solve which is cancelled changes nothing.
        self._memories = {key: dict(memory) for key, memory in latest.items()} if warm else {}
        marks = steps[-1].marks
        self.context = OfflineContext(
            recording.blocks, marks, self._memories, self._on_solved, unmarked=unmarked
        )

    def on_progress(self, _activity: str, _fraction: float | None) -> None:
        """Raise if cancelled, and pass on queued progress. Only the separators measure progress."""
        self._thread = threading.get_ident()
        self._on_solved(0)

    def finish(self) -> None:
        """Keep the separators' state for the next solve."""
        self._on_solved(self._seconds)
        self._steps[-1].memories = self._memories
        for step in self._steps[:-_KEPT_STEPS]:
            step.memories = {}

    def _on_solved(self, seconds: float) -> None:
        """Queue a separator's progress, and report it only when on the caller's thread."""
        self._stop_if_cancelled()
        if self._progress is None:
            return
        self._shares_to_tell.append(min(1.0, seconds / self._seconds))
        while threading.get_ident() == self._thread and self._shares_to_tell:
            if (share := self._shares_to_tell.popleft()) > self._share_told:
                self._share_told = share
                self._progress(share)
                self._stop_if_cancelled()

    def _stop_if_cancelled(self) -> None:
        if self._cancel and self._cancel.is_set():
            raise CancelledError("The separation was cancelled.")


class Refiner:
    """An interactive separation: add marks, solve, listen, and add more.

    It keeps the separator's state, so each solve after the first starts from the last and is
    quicker. What marks cannot change, such as a network's stems, is computed once and kept in
    temporary files. The arguments are those of `separate`. `add` and `undo` may be called while
    another thread is in `solve`, which goes on with the marks that it started with.

    Examples:
        >>> refiner = unbraid.Refiner("mix.wav")
        >>> refiner.add(unbraid.Box(source="speech", start=0.5, end=1, high=1000))
        >>> list(refiner.solve())
        ['speech', 'rest']
        >>> refiner.add(unbraid.Box(source="piano", low=1000))
        >>> [mark.source for mark in refiner.undo()]
        ['piano']
    """

    def __init__(
        self,
        audio: Audio,
        *,
        preset: PresetLike = "paint",
        labels: MarksLike | None = None,
        examples: Mapping[str, Examples] | None = None,
        models: Mapping[str, StrPath | SourceModel] | None = None,
        settings: Mapping[str, object] | None = None,
        sample_rate: float | None = None,
        seed: int | None = None,
        allow_vst3: bool = False,
    ) -> None:
        self._graph = load_graph(preset, settings, seed, allow_vst3=allow_vst3)
        self._examples, self._models = examples, models
        self._recording = open_audio(audio, sample_rate, "The input")
        self._steps = [_Step(self._checked(as_marks(labels, audio)))]
        self._cache: ModelCache = {}
        self._unmarked = Unmarked(self._graph)
        # A solve refers to itself, so the files would otherwise wait for the garbage collector.
        weakref.finalize(self, self._unmarked.kept.clear)

    @property
    def marks(self) -> list[Mark]:
        """All the marks, oldest first."""
        return list(self._steps[-1].marks)

    def add(self, *marks: Mark) -> None:
        """Add marks. One `undo` takes back all the marks of one call."""
        self._steps.append(_Step([*self.marks, *self._checked(as_marks(marks))]))

    def undo(self) -> list[Mark]:
        """Take back the last `add`, with its effect on the separator, and return its marks."""
        if len(self._steps) == 1:
            raise UnbraidError("There is nothing to undo; add a mark first.")
        return list(self._steps.pop().marks[len(self._steps[-1].marks) :])

    def solve(
        self,
        *,
        warm: bool = True,
        progress: Callable[[float], None] | None = None,
        cancel: threading.Event | None = None,
    ) -> Stems:
        """Separate the recording with the marks as they stand.

        Args:
            warm: Whether to start from the last solve. False gives exactly what `separate` would.
            progress: Called with the share of the work that is done, from 0 to 1.
            cancel: An event that any thread can set, to stop the solve.

        Raises:
            CancelledError: If `cancel` was set. The refiner is then as it was before the call.
        """
        solve, job = self._start(warm, progress, cancel)
        output = MemoryOutput(job, self._recording)
        stems = run_job(job, self._recording, output, solve.on_progress, solve.context)
        solve.finish()
        return stems

    def solve_in_blocks(
        self,
        *,
        warm: bool = True,
        progress: Callable[[float], None] | None = None,
        cancel: threading.Event | None = None,
    ) -> Iterator[dict[str, Floats]]:
        """Solve as `solve` does, but yield consecutive blocks of the stems, in constant memory.

        Until the iterator ends or is dropped, BLAS has one thread in the whole process.
        """
        solve, job = self._start(warm, progress, cancel)
        job.check_recording(self._recording)
        learned = job.sources.learn_from_recording(self._recording, solve.on_progress)
        separation = Separation(job, self._recording, learned, solve.on_progress, solve.context)

        def blocks() -> Iterator[dict[str, Floats]]:
            yield from separation.blocks()
            solve.finish()

        return blocks()

    def _start(
        self, warm: bool, progress: Callable[[float], None] | None, cancel: threading.Event | None
    ) -> tuple[_Solve, Job]:
        solve = _Solve(
            list(self._steps), self._recording, self._unmarked, progress, cancel, warm=warm
        )
        marks = solve.context.marks
        job = Job(self._graph, self._examples, self._models, marks, cache=self._cache)
        return solve, job.for_channels(self._recording.format.channels)

    def _checked(self, marks: list[Mark]) -> list[Mark]:
        recording = self._recording
        check_inside(marks, recording.name, recording.seconds, recording.format.sample_rate)
        return marks
