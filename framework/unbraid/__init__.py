"""Pull sounds apart from an example: on a CPU, with no training set, for any kind of sound."""

from importlib.metadata import version as _version

from unbraid._apps.batch.coordinator import batch
from unbraid._apps.batch.run import BatchResult
from unbraid._base.errors import CancelledError, UnbraidError, UnbraidWarning
from unbraid._live.board import Board
from unbraid._live.effect import Effect
from unbraid._marks.files import load_labels, save_labels
from unbraid._marks.shapes import Box, Stroke
from unbraid._run.api import denoise, evaluate, learn, repair, search, separate
from unbraid._run.refiner import Refiner
from unbraid._run.stems import Stems
from unbraid._sources.model_file import load_model, save_model
from unbraid.plugin import Match, Scores, SourceModel

__all__ = [
    "BatchResult",
    "Board",
    "Box",
    "CancelledError",
    "Effect",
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
    "learn",
    "load_labels",
    "load_model",
    "repair",
    "save_labels",
    "save_model",
    "search",
    "separate",
]

__version__ = _version("unbraid")
