"""Fitting a job to a recording, which for a restoring preset is to inspect it and build a chain."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from unbraid._audio.recording import Recording
from unbraid._base.errors import UnbraidError, listing, suggest, warn
from unbraid._base.remedies import remedies
from unbraid._base.types import Progress, no_progress
from unbraid._graph.build import build_graph, load_graph
from unbraid._graph.overrides import takes_setting
from unbraid._graph.presets import Preset, catalog, with_steps
from unbraid._graph.registry import Registry
from unbraid._graph.schema import INPUT, RESTORE, RESTORED, TOP_KEYS, RestoreKeys
from unbraid._run.denoising.options import Denoising
from unbraid._run.inspection.findings import Findings, sentence
from unbraid._run.inspection.scanning import inspect_recording
from unbraid._run.inspection.steps import Step, chain_of, runnable, steps_for
from unbraid._run.job import Job

_SILENT_DB = -1000


@dataclass(frozen=True, eq=False)
class Fitted:
    """A job that can run on one recording and, if it restores, how that was decided."""

    job: Job
    findings: Findings | None = None
    steps: Sequence[Step] = ()
    """Those that run."""
    chain: Preset | None = None
    """Those steps as a preset, with the user's settings."""


def restoring_job(
    only: str | Sequence[str],
    skip: str | Sequence[str],
    also: str | Sequence[str],
    settings: Mapping[str, object],
    denoising: Denoising,
) -> Job:
    """Validate `restore`'s options and return its job, without reading any audio."""
    choices = {"only": only, "skip": skip, "also": also}
    given = {f"{RESTORE}.{key}": names for key, names in choices.items() if names}
    return Job(load_graph(RESTORE, {**settings, **given}), denoising=denoising)


def fit(job: Job, recording: Recording, progress: Progress = no_progress) -> Fitted:
    """Name a job's stems for a recording. A restoring job first gets the recording's own chain."""
    graph, channels = job.plan.graph, recording.format.channels
    if (choice := graph.restore) is None:
        return Fitted(job.for_channels(channels))
    registry, findings = Registry(), inspect_recording(recording, progress)
    offered = [runnable(s, registry) if s.is_on else s for s in steps_for(findings, choice)]
    _check_names(choice, offered, registry)
    steps = [step for step in offered if step.is_on]
    chain = _with_settings(chain_of(steps, graph.name), choice.settings, registry)
    denoising = job.denoising or Denoising()
    denoising = dataclasses.replace(denoising, kept_name=denoising.kept_name or RESTORED)
    runs = chain
    if not steps:
        denoising = dataclasses.replace(denoising, reduce_db=None)
        if name := denoising.removed_name:
            mixes = chain.data["mixes"] | {name: {"gains_db": {INPUT: _SILENT_DB}}}
            runs = dataclasses.replace(chain, data=chain.data | {"mixes": mixes})
    fitted = Job(build_graph(runs, registry), marks=job.marks, denoising=denoising)
    fitted.notes = list(_notes(findings, offered, choice))
    fitted.copies_input = not steps and denoising.loudness is None
    return Fitted(fitted.for_channels(channels), findings, steps, chain)


def _with_settings(chain: Preset, settings: Mapping[str, object], registry: Registry) -> Preset:
    """Write the user's settings into a chain. Those for steps that it lacks are left out."""
    if "steps" not in chain.data:
        return chain
    found = with_steps(chain, registry).steps
    data = {**chain.data, "steps": {name: dict(t) for name, t in chain.data["steps"].items()}}
    for key, value in settings.items():
        step, _, inner = key.partition(".")
        if key in TOP_KEYS:
            data[key] = value
        elif step in found:
            # A step with one node of its own name takes `declick.sensitivity` as that preset does.
            is_short = not takes_setting(found[step], inner) and takes_setting(found[step], key)
            data["steps"][step][key if is_short and inner != "reduce" else inner] = value
    return dataclasses.replace(chain, data=data)


def _check_names(choice: RestoreKeys, steps: Sequence[Step], registry: Registry) -> None:
    """Refuse a setting for no step at all, and warn of a choice that can mean nothing."""
    presets = catalog(registry)
    known = {name for step in steps for name in step.names}
    for key in choice.settings:
        if key not in TOP_KEYS and (step := key.partition(".")[0]) not in {*presets, *known}:
            raise UnbraidError(
                f"The setting {key!r} names no step; write STEP.NODE.PARAM, and for STEP "
                f"{suggest(step, presets)}"
            )
    for name in (*choice.only, *choice.also, *choice.skip):
        if name not in known and name not in presets:
            these = f"; its steps are {listing(step.name for step in steps)}" * bool(steps)
            warn(f"No preset is called {name!r}, and the recording has no such finding{these}.")


def _notes(findings: Findings, steps: Sequence[Step], choice: RestoreKeys) -> Iterator[str]:
    """Say what was found, and why anything is left as it is."""
    if findings.is_sound:
        yield (
            "The recording is sound."
            if any(s.is_on for s in steps)
            else ("The recording is sound, so it is left as it is.")
        )
    for finding in (finding for finding in findings if finding.severity):
        line = f"Found: {sentence(finding, findings.seconds)}"
        step = next((step for step in steps if finding in step.findings), None)
        if step is None:
            yield f"{line} No preset treats that."
        elif step.is_on:
            yield f"{line} {step.note}".strip()
        elif finding.on_request and not step.names & {*choice.skip}:
            advice = remedies().treat_also.format(name=step.name)
            yield f"{line} That may be intended; to treat it, {advice}."
        else:
            yield f"{line} It is left, as asked."
    for name in (*choice.only, *choice.also):
        if not any(name in step.names for step in steps):
            yield f"Nothing was found for {name!r} to treat."
