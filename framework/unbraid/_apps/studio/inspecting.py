"""Inspecting a project's recording, and offering a cleaning step for each fault."""

from dataclasses import dataclass
from typing import Literal

from unbraid._apps.project.cleaning import PRESET
from unbraid._apps.project.document import NOISE_STEP, Cleaning, CleaningStep, ProjectFinding
from unbraid._audio.recording import Recording
from unbraid._base.errors import UnbraidError, collecting_warnings, warn
from unbraid._base.files import numbered
from unbraid._base.types import Progress
from unbraid._graph.build import load_graph
from unbraid._graph.presets import catalog
from unbraid._graph.registry import Registry
from unbraid._graph.weights import on_missing_weights
from unbraid._run.inspection.findings import Findings, where
from unbraid._run.inspection.scanning import inspect_recording
from unbraid._run.inspection.steps import Step, runnable, steps_for
from unbraid.plugin import Finding, Params

_NOISE_ORDER = 70  # Its `Finding.order`, which places the step even if no noise is found.


@dataclass(frozen=True)
class InspectionRequest:
    """A request to inspect the recording. `name` is what messages call it."""

    name: str


class Offer(Params):
    """The findings and the steps that treat them, which the page puts into the project."""

    findings: list[ProjectFinding]
    steps: list[CleaningStep]
    cleaning: Cleaning | None
    """The step for noise, if any was found."""


def inspect_for_steps(recording: Recording, progress: Progress) -> Offer:
    """Inspect a recording, and offer the steps that `unbraid restore` would choose from."""
    progress("Inspecting", 0)
    return offer_for(inspect_recording(recording, progress))


def offer_for(findings: Findings) -> Offer:
    """Convert findings and their steps to the project's terms. The steps for faults are on."""
    registry, cleaning, steps = Registry(), None, list[CleaningStep]()
    treated_by: dict[int, str] = {}
    for found in steps_for(findings):
        step = runnable(found, registry) if found.is_on else found
        if step.preset != found.preset:
            warn(step.note)
        try:
            fields = _treatment(step, registry)
        except UnbraidError as error:
            warn(f"No step is offered for the {step.findings[0].kind}. {error}")
            continue
        if step.findings[0].preset == PRESET:
            name, cleaning = NOISE_STEP, Cleaning.model_validate(fields)
        else:
            taken = {NOISE_STEP, *(each.name for each in steps)}
            name = next(name for name in numbered(step.name) if name not in taken)
            place = {"name": name, "after_noise": step.findings[0].order > _NOISE_ORDER}
            steps.append(CleaningStep.model_validate(fields | place))
        treated_by |= {id(finding): name for finding in step.findings}
    shown = [_shown(each, treated_by.get(id(each)), findings.seconds) for each in findings]
    return Offer(findings=shown, steps=steps, cleaning=cleaning)


def _treatment(step: Step, registry: Registry) -> dict[str, object]:
    """Return a step's fields. A project names only installed presets, so holds others in full."""
    with collecting_warnings(), on_missing_weights("ignore"):
        graph = load_graph(step.preset, step.settings)
    fields: dict[str, object] = {"enabled": step.is_on, "settings": dict(step.settings)}
    if step.preset in catalog(registry):
        return fields | {"preset": step.preset}
    return fields | {"preset": step.name, "recipe": graph.as_toml(graph.description)}


def _shown(finding: Finding, step: str | None, seconds: float) -> ProjectFinding:
    nature: Literal["fault", "doubt", "measurement"] = "measurement"
    if finding.is_fault or finding.on_request:
        nature = "fault" if finding.is_fault else "doubt"
    return ProjectFinding(
        kind=finding.kind,
        text=", ".join(filter(None, [finding.text, where(finding, seconds)])),
        nature=nature,
        step=step,
        times=[(round(start, 4), round(end, 4)) for start, end in finding.times],
        hertz=finding.hertz,
    )
