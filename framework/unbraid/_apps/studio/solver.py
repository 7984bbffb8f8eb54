"""Working out the stems in the background. A new request cancels the one that is running."""

import dataclasses
import itertools
import logging
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias, cast

from unbraid._apps.project.repairs import RepairNote, warm_up
from unbraid._apps.project.request import SeparationRequest
from unbraid._apps.project.restoration import RestorationRequest, Restorer, StepResult
from unbraid._apps.studio.attention import Attention
from unbraid._apps.studio.inspecting import InspectionRequest, Offer, inspect_for_steps
from unbraid._apps.studio.refinement import Refinement
from unbraid._apps.studio.remedies import STUDIO
from unbraid._audio.signals import Signal, Track
from unbraid._base.errors import CancelledError, UnbraidError, collecting_warnings, reason
from unbraid._base.remedies import using_remedies
from unbraid._base.training_progress import showing_training

Request: TypeAlias = SeparationRequest | RestorationRequest | InspectionRequest

# Pauses after a preview, so that the page can fetch its audio before the next solve takes the CPU.
_PREVIEW_SECONDS = 0.2  # After a repair's preview.
_FETCHING_SECONDS = 0.06  # After a split's: shorter, since the user also waits for the full result.

_numbers = itertools.count(1)


@dataclass(frozen=True, eq=False)
class Result:
    """The stems of one request. `number` is unique, so that the page can tell when they change."""

    number: int
    request: Request
    stems: Mapping[str, Signal]
    notes: Sequence[str]
    is_exact: bool
    """Whether it was solved from scratch, not from a warm start or as a preview, and so equals
    what `separate` gives.
    """
    repair_notes: Sequence[RepairNote] = ()
    change: tuple[int, float, float] | None = None
    """For a split's preview: the previous result's number, and the time range that differs."""
    grouping_note: str = ""
    """Which channels the denoiser linked, if they were grouped automatically."""
    steps: Mapping[str, StepResult] = field(default_factory=dict)
    """The result of each cleaning step, by name."""
    offer: Offer | None = None
    """The outcome of an inspection, which has no stems."""


@dataclass(frozen=True)
class Status:
    """A snapshot of the solver's state."""

    result: Result | None = None
    is_stale: bool = False
    """Whether `result` belongs to an earlier request."""
    progress: float | None = None
    """The fraction of the running separation that is done, or None when nothing is running."""
    activity: str = ""
    """What the running solve is doing, such as "Cleaning", once it has said."""
    error: str = ""


class _When(threading.Event):
    """An event that counts as set while a condition holds. It can be polled, but not waited for."""

    def __init__(self, condition: Callable[[], bool]) -> None:
        super().__init__()
        self._condition = condition

    def is_set(self) -> bool:
        return self._condition()


class Solver:
    """Solves the newest request on a background thread.

    Args:
        recording: The recording that every request is about.
        folder: The folder for the stems' temporary files.

    Attributes:
        attention: What the user hears and sees, which is solved first. Any thread may set it.
    """

    def __init__(self, recording: Track, folder: Path) -> None:
        self.attention = Attention()
        self._recording, self._folder = recording, folder
        self._restorer = Restorer(recording, folder)
        self._changed = threading.Condition()
        self._status = Status()
        self._request: Request | None = None
        self._exact = self._closed = False
        self._cancel = threading.Event()
        self._refinement: Refinement | None = None
        self._offer: Offer | None = None
        threading.Thread(target=self._serve, name="unbraid-solver", daemon=True).start()

    @property
    def status(self) -> Status:
        """The latest snapshot. Any thread may read it."""
        return self._status

    def submit(self, request: Request) -> None:
        """Solve a request in place of any running one, unless the two are equal."""
        with self._changed:
            if request != self._request:
                result = self._status.result
                if result and type(result.request) is not type(request):
                    result = None  # Do not show another task's stems meanwhile.
                self._restart(request, Status(result, is_stale=result is not None, progress=0))

    def stop(self, error: str = "") -> None:
        """Cancel any running solve, because the project cannot be separated as it is.

        With an `error` message, the last split's stems are kept and marked stale. Without one they
        are dropped.
        """
        with self._changed:
            result = self._status.result
            if not (error and result and isinstance(result.request, SeparationRequest)):
                result = None
            self._restart(None, Status(result, is_stale=result is not None, error=error))

    def exact(self) -> Result:
        """Wait for the newest request to be solved from scratch, and return the result.

        That result also becomes the one that the page shows.
        """
        with self._changed:
            while self._request and not self._status.error:
                if isinstance(self._request, InspectionRequest):
                    raise UnbraidError("The recording is still being inspected; wait for that.")
                status = self._status
                if status.progress is None and status.result and status.result.is_exact:
                    return status.result
                if not self._exact and isinstance(self._request, SeparationRequest):
                    self._restart(self._request, dataclasses.replace(status, progress=0))
                    self._exact = True
                self._changed.wait()
            raise UnbraidError(
                self._status.error
                or "There are no stems yet; paint a source, or give one an example."
            )

    def close(self) -> None:
        """Cancel any running solve, and end the thread."""
        self._closed = True
        self.stop()

    def _restart(self, request: Request | None, status: Status) -> None:
        """Cancel the running solve, and wake the thread. The caller holds `_changed`."""
        self._cancel.set()
        self._cancel = threading.Event()
        self._request, self._status, self._exact = request, status, False
        self._changed.notify_all()

    @using_remedies(STUDIO)
    def _serve(self) -> None:
        """The thread's loop: wait for a request, solve it, and publish the outcome."""
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or self._status.progress is not None)
                if (request := self._request) is None:
                    return
                cancel, exact, earlier = self._cancel, self._exact, self._status.result
            try:
                status = Status(self._solve(request, cancel, exact=exact))
            except CancelledError:
                continue
            except Exception as error:  # A bug in a plugin must not end the thread.
                status = Status(earlier, is_stale=earlier is not None, error=_error_text(error))
            self._publish(status, cancel)
            del earlier, status  # They would keep their stems' files open.

    def _publish(self, status: Status, cancel: threading.Event) -> None:
        """Set the status, unless the solve that it comes from has been cancelled."""
        with self._changed:
            if not cancel.is_set():
                self._status = status
                self._changed.notify_all()

    def _solve(self, request: Request, cancel: threading.Event, *, exact: bool) -> Result:
        def progress(activity: str, share: float | None) -> None:
            if cancel.is_set():
                raise CancelledError("A newer request has replaced this one.")
            status = dataclasses.replace(self._status, activity=activity, progress=share or 0)
            self._publish(status, cancel)

        earlier = self._status.result
        with collecting_warnings() as notes, showing_training(progress):
            if isinstance(request, InspectionRequest):
                self._offer = self._offer or inspect_for_steps(
                    self._recording.recording(request.name), progress
                )
                return Result(next(_numbers), request, {}, notes, True, offer=self._offer)
            if isinstance(request, RestorationRequest):
                warm_up()
                if rough := self._restorer.preview(request):
                    preview = Result(
                        next(_numbers), request, rough, earlier.notes if earlier else (), False
                    )
                    preview = dataclasses.replace(preview, steps=self._restorer.steps)
                    self._publish(Status(preview, progress=0, activity="Repairing"), cancel)
                    cancel.wait(_PREVIEW_SECONDS)
                restored, repair_notes = self._restorer.restore(request, progress)
                result = Result(next(_numbers), request, restored, notes, True, repair_notes)
                return dataclasses.replace(
                    result, grouping_note=self._restorer.grouping_note, steps=self._restorer.steps
                )
            stems, exact = self._split(request, cancel, exact=exact)
        return Result(next(_numbers), request, stems, notes, exact)

    def _split(
        self, request: SeparationRequest, cancel: threading.Event, *, exact: bool
    ) -> tuple[Mapping[str, Signal], bool]:
        """Return a split's stems, and whether they are exact. Previews are published on the way."""
        earlier, is_warm = self._status.result, not exact
        if self._refinement is None or not self._refinement.serves(request):
            stems = earlier.stems if earlier else {}
            self._refinement = Refinement(request, self._recording, self._folder, stems)
            is_warm = False
        refinement = self._refinement
        refinement.set_gestures(request.gestures)
        first_cancel, newest = cancel, request

        def outlasts_change() -> bool:
            """A new stroke does not stop a network's first run, which would have to start again."""
            wanted = self._request
            is_stroke = isinstance(wanted, SeparationRequest) and refinement.serves(wanted)
            return is_stroke and refinement.has_signals_to_keep

        def follow_strokes() -> None:
            """Meanwhile, let the previews and the progress be those of the newest request."""
            nonlocal newest, cancel, exact
            with self._changed:
                if not (cancel.is_set() and outlasts_change()):
                    return
                newest = cast(SeparationRequest, self._request)
                cancel, exact = self._cancel, self._exact
            refinement.set_gestures(newest.gestures)

        def publish_previews() -> None:
            follow_strokes()
            if exact:  # An export is waiting.
                return
            for stems, times in refinement.previews(lambda: self.attention, cancel):
                status, notes = self._status, earlier.notes if earlier else ()
                change = (status.result.number, *times) if status.result else None
                preview = Result(next(_numbers), newest, stems, notes, False, change=change)
                self._publish(dataclasses.replace(status, result=preview, is_stale=True), cancel)
                cancel.wait(_FETCHING_SECONDS)

        def separating(share: float) -> None:
            follow_strokes()
            status = dataclasses.replace(self._status, activity="Separating", progress=share)
            self._publish(status, cancel)

        publish_previews()
        stop = _When(lambda: first_cancel.is_set() and not outlasts_change())
        return refinement.solve(separating, publish_previews, stop, warm=is_warm), not is_warm


def _error_text(error: Exception) -> str:
    """Return the page's message for a failed solve. An unexpected error's traceback is logged."""
    if isinstance(error, UnbraidError):
        return str(error)
    if isinstance(error, OSError):
        return f"The stems cannot be saved to disk: {reason(error)}."
    logging.getLogger("unbraid").error("A separation failed.", exc_info=error)
    return f"The method failed ({type(error).__name__}: {error}); the terminal has the details."
