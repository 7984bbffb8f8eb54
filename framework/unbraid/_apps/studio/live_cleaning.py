"""A project's cleaning steps as a live effect, for the VST3 export."""

import math
from pathlib import Path

from unbraid._apps.project.cleaning import LIVE_PRESET, PRESET
from unbraid._apps.project.document import Cleaning, Project, Treatment
from unbraid._apps.project.request import clip_argument
from unbraid._base.errors import UnbraidError, collecting_warnings, listing, warn
from unbraid._graph.build import load_graph
from unbraid._graph.linking import LINKS
from unbraid._graph.presets import catalog
from unbraid._graph.registry import Registry
from unbraid._graph.schema import NOISE
from unbraid._graph.weights import on_missing_weights
from unbraid._live.board import Board
from unbraid._live.effect import Effect, StreamingEffect


def live_cleaning(project: Project, media: Path) -> Effect | Board:
    """Chain the live twins of the steps that are on, and warn of whatever is left out."""
    enabled = {name: each for name, each in project.treatments.items() if each.enabled}
    if not enabled:
        raise UnbraidError("A plugin runs the cleaning and makes no repairs; switch a step on.")
    installed = catalog(Registry())
    twins = {name: _twin(treatment.preset) for name, treatment in enabled.items()}
    missing = [name for name, twin in twins.items() if twin not in installed]
    if len(missing) == len(enabled):
        raise UnbraidError(
            f"There is no live version of {listing(missing, 'or')}, so a plugin would do nothing; "
            "export the audio."
        )
    effects = [_effect(twins[n], each, media) for n, each in enabled.items() if n not in missing]
    if missing:
        warn(f"The plugin leaves out {listing(missing)}, for which there is no live version.")
    return effects[0] if len(effects) == 1 else Board(effects)


def _twin(preset: str) -> str:
    return LIVE_PRESET if preset == PRESET else f"{preset}-live"


def _effect(twin: str, treatment: Treatment, media: Path) -> Effect:
    """Make a step's twin, with its amount, its examples and the settings that the twin takes."""
    settings = {k: v for k, v in treatment.settings.items() if _takes(twin, k, v)}
    if dropped := [key for key in treatment.settings if key not in settings]:
        warn(f"The plugin runs {twin!r} without your {listing(dropped, 'or')}.")
    examples, link = {}, None
    if isinstance(treatment, Cleaning):
        link = treatment.link if treatment.link in LINKS else None
        if treatment.noise:
            examples[NOISE] = [clip_argument(clip, media) for clip in treatment.noise]
    effect = StreamingEffect(twin, examples=examples, settings=settings, link=link)
    if treatment.reduce_db is not None:
        removed = [stem for stem, gain in effect.gains_db.items() if gain == -math.inf]
        effect.gains_db.update(dict.fromkeys(removed, -treatment.reduce_db))
    return effect


def _takes(preset: str, key: str, value: object) -> bool:
    try:
        with collecting_warnings(), on_missing_weights("ignore"):
            load_graph(preset, {key: value})
    except UnbraidError:
        return False
    return True
