"""Advice on correcting each error, worded for Python, the command line or the studio.

The library knows the cause of an error, but not whether its user types flags, passes arguments or
clicks buttons. So it ends its message with a field of `remedies()`, and each front end selects its
own wording with `using_remedies`. Python's wording is the default.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

OPEN_SERVICE = "openverse"
"""The search service that advice names, because it needs no account."""


@dataclass(frozen=True, kw_only=True)
class Remedies:
    """One front end's advice, as clauses to follow a semicolon. Each docstring is the situation."""

    overwrite: str
    """An output exists already."""
    describe_source: str
    """The preset needs the source `{name}`, which the user has not described."""
    describe_sources: str
    """The separator needs more sources than the user has described."""
    name_source: str
    """It is unclear which of a preset's sources a model is to be learned for."""
    make_model: str
    """A file that was given as a model is not one."""
    give_keyword: str
    """There is a place to search, but no keyword."""
    give_library: str
    """There is a keyword, but no place to search."""
    use_as_library: str
    """A provider that searches folders was named as a service."""
    list_clips: str
    """The user has named a clip that no search found."""
    name_label_column: str
    """Several columns of a Raven table could hold the labels."""
    name_recording: str
    """A Raven table spans several recordings, and it is not known which one is meant."""
    name_encoding: str
    """A text file is not Unicode. Only for labels and manifests can its code page be named."""
    allow_vst3: str
    """The preset loads a VST3 plugin, and the user has not allowed that."""
    separate_instead: str
    """The user has asked to denoise with a preset that does something else."""
    upgrade: str
    """A batch holds files that an earlier version of its preset made."""
    fetch_weights: str
    """The pretrained weights called `{name}` are not on this computer."""
    keep_depth: str
    """A stem of integers peaks over full scale, and is written as float."""
    treat_also: str
    """A restoration leaves out the step `{name}`, since what it treats may be intended."""


PYTHON = Remedies(
    overwrite="pass overwrite=True",
    describe_source="add {name!r} to `examples` or `models`",
    describe_sources="pass `examples`, `models` or `keywords`",
    name_source="say which with `source`",
    make_model="make one with unbraid.learn",
    give_keyword="pass `keywords`",
    give_library=f'pass `library`, or service="{OPEN_SERVICE}" to search online with no account',
    use_as_library="pass its folder as `library`",
    list_clips="unbraid.search lists them",
    name_label_column="read it with unbraid.load_labels, and say which with `column`",
    name_recording="to use one of them, name it with `recording` in unbraid.load_labels",
    name_encoding="save it as UTF-8, or name the code page of labels or a manifest with `encoding`",
    allow_vst3="if you trust it, pass allow_vst3=True",
    separate_instead="use unbraid.separate",
    upgrade="pass upgrade=True",
    keep_depth="pass keep_depth=True",
    treat_also="pass also={name!r} to unbraid.restore, or the setting 'restore.also'",
    fetch_weights="call unbraid.fetch({name!r}) while online",
)

_current = ContextVar("remedies", default=PYTHON)


def remedies() -> Remedies:
    """Return the advice of the front end that started the work on this thread."""
    return _current.get()


@contextmanager
def using_remedies(wording: Remedies) -> Iterator[None]:
    """Word this thread's errors and warnings for a front end. It also works as a decorator."""
    token = _current.set(wording)
    try:
        yield
    finally:
        _current.reset(token)
