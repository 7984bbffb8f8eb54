"""From findings to the steps that treat them, and from those to a chain."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import tomli_w

from unbraid._base.errors import UnbraidError, collecting_warnings
from unbraid._graph.build import build_graph
from unbraid._graph.presets import FORMAT, Preset, find_preset, without_substitute
from unbraid._graph.registry import Registry
from unbraid._graph.schema import INPUT, RESTORED, RestoreKeys
from unbraid._graph.weights import on_missing_weights
from unbraid.plugin import Finding


@dataclass(frozen=True)
class Step:
    """The treatment of one or more findings."""

    preset: str
    settings: Mapping[str, object]
    findings: Sequence[Finding]
    is_on: bool
    """Whether it runs: by default, unless its findings may be intended."""
    note: str = ""
    """A sentence on the choice between the findings' usual preset and a better one."""

    @property
    def name(self) -> str:
        """The step's name in a chain."""
        return Path(self.preset).name.removesuffix(".toml").replace(".", "-")

    @property
    def names(self) -> set[str]:
        """All that a user may call it: by either preset, or by the kind of a finding."""
        presets = {self.name, self.findings[0].preset or self.name}
        return presets | {finding.kind for finding in self.findings}


def steps_for(findings: Sequence[Finding], choice: RestoreKeys | None = None) -> list[Step]:
    """List a step for each preset that the findings name, in running order, as the user chose."""
    by_preset: dict[str, list[Finding]] = {}
    for finding in sorted(findings, key=lambda finding: finding.order):
        if finding.preset:
            by_preset.setdefault(finding.preset, []).append(finding)
    kinds, choice = {finding.kind for finding in findings}, choice or RestoreKeys()
    asked = {*choice.only, *choice.also}
    steps = []
    for preset, own in by_preset.items():
        settings = {key: value for finding in own for key, value in finding.settings.items()}
        step = Step(preset, settings, own, any(finding.is_fault for finding in own))
        for kind, better in (pair for pair in own[0].preset_if.items() if pair[1] != preset):
            if (
                kind in kinds
                and better not in choice.skip
                and (preset not in asked or better in asked)
            ):
                step = _with_preset(step, better, kind)
                break
        is_wanted = bool(step.names & asked) or (step.is_on and not choice.only)
        steps.append(dataclasses.replace(step, is_on=is_wanted and not step.names & {*choice.skip}))
    return steps


def runnable(step: Step, registry: Registry) -> Step:
    """Return a step, or the same with its findings' usual preset if its own cannot run here."""
    usual = step.findings[0].preset or step.preset
    if step.preset == usual:
        return step
    try:
        with collecting_warnings(), on_missing_weights("download"):
            preset = without_substitute(find_preset(step.preset, registry))
            build_graph(preset, registry).check_installed()
    except UnbraidError as error:
        settings = {key: value for each in step.findings for key, value in each.settings.items()}
        note = f"{usual!r} runs in place of {step.preset!r}. {error}"
        return Step(usual, settings, step.findings, step.is_on, note)
    return step


def chain_of(steps: Iterable[Step], name: str = "restore") -> Preset:
    """Make the preset that runs some steps. With none, it passes the recording through."""
    tables = {
        step.name: ({} if step.name == step.preset else {"use": step.preset}) | dict(step.settings)
        for step in steps
    }
    through = {"keep": RESTORED, "mixes": {RESTORED: {"gains_db": {INPUT: 0}}}}
    data = {"format": FORMAT, **({"steps": tables} if tables else through)}
    return Preset(name, "", data, Path())


def as_toml(preset: Preset, description: str) -> str:
    """Write a chain out as a preset's file."""
    return tomli_w.dumps({"format": FORMAT, "description": description, **preset.data})


def _with_preset(step: Step, preset: str, kind: str) -> Step:
    note = f"The recording is clearly {kind}, so {preset!r} runs in place of {step.preset!r}."
    return Step(preset, {}, step.findings, step.is_on, note)
