"""What a plugin is written against. Optional mathematics is in `unbraid.numerics`.

The core is enough for most separators. Each other group serves one kind of plugin.

The core:
    Separator, Params, Task, Masker, Frames, Grid, SpanMasker, Span, hookimpl, UnbraidError
Learning from examples:
    Model, Example, SourceModel, JointModel, Training, REST, at_least, BandPercent
Interactive methods:
    Painting, LEARNED
Waveforms and networks:
    WaveformSeparator, Splitter, SpanSplitter, WeightFile, HubWeights
Analyzers:
    Analyzer, Transform
Evaluators:
    Evaluator, Trial, Excerpt, Scores
Detectors:
    Detector, Query, Scan, Finding, Places, Marked, severity_of
Providers:
    Provider, Catalog, Match, Cache, scan_audio, read_table, Table
Warnings, types and versions:
    warn, Floats, Spectra, API_VERSION
"""

from unbraid._base.cache import Cache
from unbraid._base.errors import UnbraidError, warn
from unbraid._base.folders import scan_audio
from unbraid._base.table import Table, read_table
from unbraid._base.types import Floats, Spectra
from unbraid._base.weights import HubWeights, WeightFile
from unbraid.plugin._analyzer import Analyzer, Frames, Grid, Transform
from unbraid.plugin._bands import BandPercent
from unbraid.plugin._component import Params
from unbraid.plugin._detector import Detector, Finding, Marked, Places, Query, Scan, severity_of
from unbraid.plugin._evaluator import Evaluator, Excerpt, Scores, Trial
from unbraid.plugin._hooks import API_VERSION, hookimpl
from unbraid.plugin._joint import JointModel, Training
from unbraid.plugin._masker import Masker, Splitter
from unbraid.plugin._model import Example, Model, SourceModel
from unbraid.plugin._painting import Painting
from unbraid.plugin._provider import Catalog, Match, Provider
from unbraid.plugin._separator import REST, Separator, at_least
from unbraid.plugin._spans import Span, SpanMasker
from unbraid.plugin._task import LEARNED, Task
from unbraid.plugin._waveforms import SpanSplitter, WaveformSeparator

__all__ = [
    "API_VERSION",
    "LEARNED",
    "REST",
    "Analyzer",
    "BandPercent",
    "Cache",
    "Catalog",
    "Detector",
    "Evaluator",
    "Example",
    "Excerpt",
    "Finding",
    "Floats",
    "Frames",
    "Grid",
    "HubWeights",
    "JointModel",
    "Marked",
    "Masker",
    "Match",
    "Model",
    "Painting",
    "Params",
    "Places",
    "Provider",
    "Query",
    "Scan",
    "Scores",
    "Separator",
    "SourceModel",
    "Span",
    "SpanMasker",
    "SpanSplitter",
    "Spectra",
    "Splitter",
    "Table",
    "Task",
    "Training",
    "Transform",
    "Trial",
    "UnbraidError",
    "WaveformSeparator",
    "WeightFile",
    "at_least",
    "hookimpl",
    "read_table",
    "scan_audio",
    "severity_of",
    "warn",
]
