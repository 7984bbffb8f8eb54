"""The pluggy hook specifications. A plugin is a module in the entry-point group `unbraid`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pluggy

from unbraid.plugin._analyzer import Analyzer
from unbraid.plugin._detector import Detector
from unbraid.plugin._evaluator import Evaluator
from unbraid.plugin._model import Model
from unbraid.plugin._provider import Provider
from unbraid.plugin._separator import Separator

PROJECT = "unbraid"

API_VERSION = 3
"""The version of the plugin API, which rises when the hooks or their classes gain something.

A plugin states the version that it needs as `UNBRAID_API` in its module, and an older unbraid then
refuses to load it. A newer unbraid keeps running older plugins.
"""

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def unbraid_analyzers() -> Iterable[type[Analyzer[Any]]]:
    """Return the plugin's `Analyzer` classes."""
    raise NotImplementedError


@hookspec
def unbraid_models() -> Iterable[type[Model[Any]]]:
    """Return the plugin's `Model` classes."""
    raise NotImplementedError


@hookspec
def unbraid_separators() -> Iterable[type[Separator[Any]]]:
    """Return the plugin's `Separator` classes."""
    raise NotImplementedError


@hookspec
def unbraid_evaluators() -> Iterable[type[Evaluator[Any]]]:
    """Return the plugin's `Evaluator` classes."""
    raise NotImplementedError


@hookspec
def unbraid_providers() -> Iterable[type[Provider[Any]]]:
    """Return the plugin's `Provider` classes."""
    raise NotImplementedError


@hookspec
def unbraid_detectors() -> Iterable[type[Detector[Any]]]:
    """Return the plugin's `Detector` classes."""
    raise NotImplementedError


@hookspec
def unbraid_presets() -> Iterable[Path]:
    """Return the plugin's preset files. Each is found by its file name, less `.toml`."""
    raise NotImplementedError
