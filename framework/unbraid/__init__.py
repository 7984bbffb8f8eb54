"""Pull sounds apart from an example: on a CPU, with no training set, for any kind of sound."""

import importlib
import threading
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from unbraid._apps.batch.coordinator import batch
    from unbraid._apps.batch.run import BatchResult
    from unbraid._base.errors import CancelledError, UnbraidError, UnbraidWarning
    from unbraid._live.board import Board
    from unbraid._live.effect import Effect
    from unbraid._marks.files import load_labels, save_labels
    from unbraid._marks.shapes import Box, Stroke
    from unbraid._run.api import (
        denoise,
        evaluate,
        inspect,
        learn,
        repair,
        restore,
        search,
        separate,
    )
    from unbraid._run.fetching import fetch
    from unbraid._run.inspection.findings import Findings
    from unbraid._run.mixdown.api import mixdown
    from unbraid._run.refiner import Refiner
    from unbraid._run.stems import Stems
    from unbraid._sources.model_file import load_model, save_model
    from unbraid.plugin import Finding, Match, Scores, SourceModel

    __version__: str

__all__ = [
    "BatchResult",
    "Board",
    "Box",
    "CancelledError",
    "Effect",
    "Finding",
    "Findings",
    "Match",
    "Refiner",
    "Scores",
    "SourceModel",
    "Stems",
    "Stroke",
    "UnbraidError",
    "UnbraidWarning",
    "__version__",
    "batch",
    "denoise",
    "evaluate",
    "fetch",
    "inspect",
    "learn",
    "load_labels",
    "load_model",
    "mixdown",
    "repair",
    "restore",
    "save_labels",
    "save_model",
    "search",
    "separate",
]

# Each is imported at its first use, so that a command or a plugin loads only what it needs.
_NAMES_BY_MODULE = {
    "_apps.batch.coordinator": ["batch"],
    "_apps.batch.run": ["BatchResult"],
    "_base.errors": ["CancelledError", "UnbraidError", "UnbraidWarning"],
    "_live.board": ["Board"],
    "_live.effect": ["Effect"],
    "_marks.files": ["load_labels", "save_labels"],
    "_marks.shapes": ["Box", "Stroke"],
    "_run.api": [
        "denoise",
        "evaluate",
        "inspect",
        "learn",
        "repair",
        "restore",
        "search",
        "separate",
    ],
    "_run.inspection.findings": ["Findings"],
    "_run.fetching": ["fetch"],
    "_run.mixdown.api": ["mixdown"],
    "_run.refiner": ["Refiner"],
    "_run.stems": ["Stems"],
    "_sources.model_file": ["load_model", "save_model"],
    "plugin": ["Finding", "Match", "Scores", "SourceModel"],
}
_SUBPACKAGES = ("numerics", "plugin")
_IMPORTING = threading.RLock()  # Two threads that import numpy by different routes can both fail.


def _load(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name in _SUBPACKAGES:
        with _IMPORTING:
            return importlib.import_module(f"{__name__}.{name}")
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            with _IMPORTING:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


if not TYPE_CHECKING:  # Otherwise a type checker would accept any name.

    def __getattr__(name: str) -> Any:
        return globals().setdefault(name, _load(name))

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__, *_SUBPACKAGES})
