"""The presets that a mixdown runs at each of its stages, checked before any audio is read."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path

from unbraid._base.errors import UnbraidError, suggest
from unbraid._graph.build import build_graph
from unbraid._graph.overrides import takes_setting
from unbraid._graph.presets import Preset, PresetLike, find_preset, with_steps
from unbraid._graph.registry import Registry
from unbraid._graph.schema import RESTORE, RESTORED
from unbraid._run.denoising.options import Denoising
from unbraid._run.inspection.restoring import Fitted, restoring_job
from unbraid._run.job import Job

ALIGN, MEND, DEBLEED, CLEAN, LEVEL = "align", "mend", "debleed", "clean", "level"
_WITH_PRESETS = MEND, DEBLEED, CLEAN, LEVEL
_SCENES = "debleed.scenes"
_LAST_MENDING_ORDER = 50  # Later steps mask, and a masked sound's bleed no longer cancels.


class Recipe:
    """What runs on the tracks. `mend` and `clean` are by default two halves of a restoration.

    Args:
        presets: A preset or a chain for some of the stages, in place of the usual one.
        skip: Stages, or steps of the restoration, to leave out.
        also: Steps of the restoration to run for findings that may be intended.
        settings: Each goes to the stages whose preset has its node, or else to the restoration.

    Attributes:
        restoring: The job that chooses each track's restoration.
        files: The presets' files, which no output may replace.
    """

    def __init__(
        self,
        presets: Mapping[str, PresetLike],
        skip: Sequence[str],
        also: Sequence[str],
        settings: Mapping[str, object],
    ) -> None:
        for stage in presets.keys() - {*_WITH_PRESETS}:
            raise UnbraidError(
                f"No stage {stage!r} takes a preset; {suggest(stage, _WITH_PRESETS)}"
            )
        self._registry, self._settings = Registry(), settings
        self._skipped = {*skip, *([MEND, CLEAN] if RESTORE in skip else [])}
        self._presets = {
            stage: with_steps(find_preset(preset, self._registry), self._registry)
            for stage, preset in ({DEBLEED: DEBLEED, LEVEL: LEVEL} | dict(presets)).items()
        }
        others = {
            key: value
            for key, value in settings.items()
            if not any(takes_setting(preset, key) for preset in self._presets.values())
        }
        steps = [name for name in skip if name not in (ALIGN, RESTORE, *_WITH_PRESETS)]
        self.restoring = restoring_job((), steps, also, others, Denoising())
        jobs = filter(None, map(self.job, self._presets))
        self.files: list[Path] = [path for job in jobs for path in job.files]

    def runs(self, stage: str) -> bool:
        """Return whether the user has left a stage in."""
        return stage not in self._skipped

    @property
    def restores(self) -> bool:
        """Whether any step is chosen by what is found in a track."""
        return any(self.runs(stage) and stage not in self._presets for stage in (MEND, CLEAN))

    def job(self, stage: str, fitted: Fitted | None = None, scenes: str = "") -> Job | None:
        """Return a stage's job, or None if it has nothing to do.

        Args:
            stage: Its name.
            fitted: The restoration of the track that it is for.
            scenes: For all the tracks at once, the channels that are stereo pairs.
        """
        if not self.runs(stage):
            return None
        if preset := self._presets.get(stage):
            given = ({_SCENES: scenes} if scenes else {}) | dict(self._settings)
            settings = {key: value for key, value in given.items() if takes_setting(preset, key)}
        elif fitted and (preset := _half(fitted, is_mending=stage == MEND)):
            settings = {}
        else:
            return None
        graph = build_graph(preset, self._registry, settings)
        if graph.restore:
            raise UnbraidError(
                f"The preset {graph.name!r} builds a chain of its own, so it cannot be the stage "
                f"{stage!r}; give the steps' own presets."
            )
        return Job(graph, denoising=Denoising(kept_name=RESTORED))


def _half(fitted: Fitted, *, is_mending: bool) -> Preset | None:
    """Return the steps of a restoration that come before the bleed is removed, or those after."""
    assert fitted.chain
    steps = {
        step.name: fitted.chain.data["steps"][step.name]
        for step in fitted.steps
        if (step.findings[0].order <= _LAST_MENDING_ORDER) == is_mending
    }
    data = fitted.chain.data | {"steps": steps}
    return dataclasses.replace(fitted.chain, data=data) if steps else None
