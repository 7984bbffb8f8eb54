"""The HTTP routes that the page calls.

A JSON route answers `{"value": ..., "notes": [warnings]}`. An error that the user can correct is
sent as `{"error": message}` with status 200, not as an HTTP error. `key` identifies the project
that the page is showing, so that an outdated page cannot act on a different one.
"""

import json
import secrets
import shutil
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, Body, Depends, FastAPI, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from starlette.background import BackgroundTask
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Receive, Scope, Send

from unbraid._apps.project.archive import MAX_MEDIA_BYTES
from unbraid._apps.project.document import MAX_BYTES, parse_project
from unbraid._apps.studio import controls, marking, spectrogram
from unbraid._apps.studio.attention import Attention
from unbraid._apps.studio.exports import export
from unbraid._apps.studio.remedies import STUDIO, in_studio_terms
from unbraid._apps.studio.session import Session
from unbraid._apps.studio.store import import_audio
from unbraid._base.errors import UnbraidError, collecting_warnings, reason
from unbraid._base.remedies import using_remedies
from unbraid._marks.native import read_mark
from unbraid._run.report.media import mp3

_MAX_SAMPLES = 2**19  # The most that one request to /sound may ask for.

api = APIRouter(prefix="/api")


def make_app(session: Session, outbox: Path) -> FastAPI:
    """Build the app that serves the routes and the page. Exports wait in `outbox` until fetched."""
    app = FastAPI(openapi_url=None, docs_url=None, redoc_url=None)
    app.state.session, app.state.outbox = session, outbox
    app.add_middleware(_with_studio_remedies)
    app.include_router(api)
    app.mount("/", StaticFiles(directory=Path(__file__).with_name("page"), html=True))
    for kind in (UnbraidError, OSError, ClientDisconnect):
        app.add_exception_handler(kind, _error_response)
    return app


def _with_studio_remedies(app: ASGIApp) -> ASGIApp:
    """Wrap an app so that the errors and warnings of every request give the studio's advice."""

    async def wrapped(scope: Scope, receive: Receive, send: Send) -> None:
        with using_remedies(STUDIO):
            await app(scope, receive, send)

    return wrapped


def _error_response(request: Request, error: Exception) -> Response:
    session: Session = request.app.state.session
    text = f"That failed: {reason(error)}." if isinstance(error, OSError) else str(error)
    return _json({"error": session.current().worded(text) if session.is_open else text})


def _json(value: object) -> Response:
    return Response(json.dumps(value), media_type="application/json")


def _answer(compute: Callable[[], object]) -> Response:
    """Call `compute`, and respond with its result and any warnings that it gave."""
    with collecting_warnings() as notes:
        return _json({"value": compute(), "notes": [*map(in_studio_terms, notes)]})


def _session(request: Request) -> Any:
    return request.app.state.session


SessionArgument = Annotated[Session, Depends(_session)]
_Seconds = Annotated[float | None, Query(ge=0, le=1e9)]


async def _attention(
    playhead: _Seconds = None, start: _Seconds = None, end: _Seconds = None
) -> Attention | None:
    """Read where the page's playhead is and what it has in view, if it says."""
    if playhead is None or start is None or end is None:
        return None
    return Attention(playhead, start, end)


AttentionArgument = Annotated[Attention | None, Depends(_attention)]


@asynccontextmanager
async def _body_as_file(request: Request, session: Session, max_bytes: int) -> AsyncIterator[Path]:
    """Save a request's body to a temporary file, and yield its path."""
    too_large = HTTPException(413, f"The studio takes uploads of up to {max_bytes / 1e6:,.0f} MB.")
    if int(request.headers.get("content-length", 0)) > max_bytes:
        raise too_large
    with session.store.scratch() as folder:
        with (path := folder / "upload").open("wb") as file:
            async for part in request.stream():
                if file.tell() + len(part) > max_bytes:
                    raise too_large
                file.write(part)
        yield path


@api.get("/start")
def start(session: SessionArgument) -> Response:
    """Return everything that the page needs when it loads."""
    tile = {"columns": spectrogram.COLUMNS, "rows": spectrogram.ROWS, "knee": spectrogram.KNEE_HZ}
    return _answer(
        lambda: {
            "work": session.current().description() if session.is_open else None,
            "recent": [] if session.is_open else [a.summary() for a in session.store.autosaves()],
            **controls.preset_menu(),
            "tile": tile,
            "mostBytes": MAX_MEDIA_BYTES,
        }
    )


@api.get("/status")
def status(session: SessionArgument, attention: AttentionArgument) -> Response:
    """Return the state of the separation, or null if no project is open."""
    if attention and session.is_open:
        session.current().solver.attention = attention
    return _answer(lambda: session.current().status() if session.is_open else None)


@api.post("/open")
async def open_upload(session: SessionArgument, request: Request, name: str) -> Response:
    """Open the recording or saved project in the request's body."""
    async with _body_as_file(request, session, MAX_MEDIA_BYTES) as file:
        return await run_in_threadpool(_answer, lambda: session.open_file(file, name))


@api.post("/demo")
def open_demo(session: SessionArgument) -> Response:
    """Open the demo's synthetic scene."""
    return _answer(session.open_demo)


@api.post("/resume")
def resume(session: SessionArgument, key: str = "") -> Response:
    """Open a project from the store. With no key, close the open project."""
    return _answer(lambda: session.open(key))


@api.post("/discard")
def discard(session: SessionArgument, key: str) -> Response:
    """Delete a project from the store, closing it first if it is open."""
    if session.is_open and session.current().key == key:
        session.open("")
    return _answer(lambda: session.store.discard(key))


@api.post("/project")
async def update(
    session: SessionArgument,
    request: Request,
    key: str,
    revision: str,
    attention: AttentionArgument,
) -> Response:
    """Replace the project, and return the status, or null if another page has changed it."""
    current = session.current(key)
    current.solver.attention = attention or current.solver.attention

    def replace(file: Path) -> object:
        is_accepted = current.update(parse_project(file.read_bytes(), "The project"), revision)
        return current.status() if is_accepted else None

    async with _body_as_file(request, session, MAX_BYTES) as file:
        return await run_in_threadpool(_answer, lambda: replace(file))


@api.get("/method")
def method(session: SessionArgument, key: str) -> Response:
    """Describe the project's preset and its parameters."""
    current = session.current(key)
    return _answer(lambda: controls.describe_method(current.project, current.folder))


@api.get("/step")
def step(session: SessionArgument, key: str, name: str) -> Response:
    """Describe the preset of one of the project's cleaning steps, and its parameters."""
    current = session.current(key)
    return _answer(lambda: controls.describe_step(current.project, name, current.folder))


@api.post("/example")
async def add_example(session: SessionArgument, request: Request, key: str, name: str) -> Response:
    """Copy the audio file in the request's body into the project, and return its name there."""
    folder = session.current(key).folder
    async with _body_as_file(request, session, MAX_MEDIA_BYTES) as file:
        return await run_in_threadpool(_answer, lambda: import_audio(file, name, folder))


@api.post("/labels")
async def read_labels(
    session: SessionArgument, request: Request, key: str, name: str, column: str | None = None
) -> Response:
    """Return the marks of the label file in the request's body. The project is not changed."""
    current = session.current(key)
    async with _body_as_file(request, session, MAX_BYTES) as file:
        return await run_in_threadpool(
            _answer, lambda: marking.imported_labels(current, file, name, column)
        )


@api.post("/similar")
def similar(
    session: SessionArgument, key: str, mark: Annotated[dict[str, Any], Body()]
) -> Response:
    """List the other occurrences of the sound in the mark that the request's body holds."""
    current = session.current(key)
    return _answer(lambda: marking.recurrences(current, read_mark(mark, "the selection")))


@api.get("/search")
def search(session: SessionArgument, words: str) -> Response:
    """List the clips that match a keyword."""
    return _answer(lambda: session.search(words))


@api.get("/clip")
def hear_clip(session: SessionArgument, id: str) -> Response:
    """Return the start of a clip that a search has listed, as MP3."""
    clip = session.clip(id)
    return Response(mp3(clip, 1 / max(1, clip.peak)), media_type="audio/mpeg")


@api.post("/clip")
def keep_clip(session: SessionArgument, key: str, id: str) -> Response:
    """Copy a clip that a search has listed into the project, and return its `ProjectClip`."""
    return _answer(lambda: session.keep_clip(id, session.current(key)).model_dump())


@api.get("/tile")
def tile(
    session: SessionArgument,
    key: str,
    level: Annotated[int, Query(ge=0, le=30)],
    index: Annotated[int, Query(ge=0, le=2**24)],
    log: bool,
    stem: str | None = None,
) -> Response:
    """Return a spectrogram tile, one byte for each pixel, with a column every 2**level samples.

    Without `stem`, it shows the mixture. For a stem that does not exist, the body is empty.
    """
    current = session.current(key)
    if (signal := current.signal(stem)) is None:
        return Response(b"")
    return Response(spectrogram.tile(signal, 2**level, index, log=log, top=current.top).tobytes())


@api.get("/overview")
def overview(session: SessionArgument, key: str) -> Response:
    """Return the waveform overview: the peaks of equal stretches of the recording, as float32."""
    return Response(session.current(key).overview.peaks.astype("<f4").tobytes())


@api.get("/sound")
def sound(
    session: SessionArgument,
    key: str,
    start: Annotated[int, Query(ge=0, le=2**40)],
    count: Annotated[int, Query(ge=1, le=_MAX_SAMPLES)],
    stem: str | None = None,
) -> Response:
    """Return `count` float32 samples of the left channel, and then as many of the right.

    Without `stem`, they are the mixture's. A stem that does not exist is silent. More than two
    channels are mixed alternately to the left and the right.
    """
    signal = session.current(key).signal(stem)
    audio = signal.read(start, count) if signal else np.zeros((1, count))
    sides = audio[::2], audio[1::2] if len(audio) > 1 else audio
    return Response(np.array([side.mean(axis=0) for side in sides], "<f4").tobytes())


@api.post("/export")
def make_export(
    session: SessionArgument,
    request: Request,
    key: str,
    kind: str,
    format: Literal["wav", "same"] = "wav",
) -> Response:
    """Write an export, and return a ticket with which it can be downloaded once.

    `format` is that of any audio in it: WAV, or the same as the recording's.
    """
    (folder := request.app.state.outbox / secrets.token_hex(8)).mkdir()
    return _answer(lambda: export(session.current(key), kind, folder, format).parent.name)


@api.get("/export")
def fetch_export(
    request: Request, ticket: Annotated[str, Query(pattern="^[0-9a-f]{16}$")]
) -> Response:
    """Send an export as a download, and then delete it."""
    folder = request.app.state.outbox / ticket
    for file in folder.glob("*"):
        return FileResponse(
            file, filename=file.name, background=BackgroundTask(shutil.rmtree, folder)
        )
    raise HTTPException(404)
