"""`unbraid inspect`."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from unbraid._apps.cli import console, help_layout, options
from unbraid._audio.recording import from_file
from unbraid._base.errors import UnbraidError
from unbraid._base.files import Transaction, check_targets, refuse_recording
from unbraid._base.folders import audio_files
from unbraid._marks.audacity import to_audacity
from unbraid._run.inspection.findings import Findings, as_json, as_marks, where
from unbraid._run.inspection.scanning import inspect_files, inspect_recording
from unbraid._run.inspection.steps import steps_for

_FOLDER_REPORT = Path("inspection.html")


def inspect(
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="IN...", help="Recordings, or folders of them at any depth."),
    ],
    as_data: options.Json = False,
    labels: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write the places of one recording's faults to this file, as Audacity labels.",
            rich_help_panel=help_layout.OUTPUT,
        ),
    ] = None,
    report: Annotated[
        bool,
        typer.Option(
            "--report",
            help="Also write an HTML report, with the places drawn on the spectrogram: "
            "NAME.inspection.html beside one recording, or else inspection.html here.",
            rich_help_panel=help_layout.OUTPUT,
        ),
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write that report, and to this file.",
            rich_help_panel=help_layout.OUTPUT,
        ),
    ] = None,
    track: options.Track = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Say what is wrong with recordings. A folder is ranked, worst first."""
    first, is_one = inputs[0], len(inputs) == 1 and not inputs[0].is_dir()
    found = (audio_files(path, recursive=True) if path.is_dir() else [path] for path in inputs)
    paths = list(dict.fromkeys(path for each in found for path in each))
    if labels and not is_one:
        raise UnbraidError("Labels belong to one recording; give one input with --labels.")
    if report and not output:
        output = first.with_name(f"{first.stem}.inspection.html") if is_one else _FOLDER_REPORT
    targets = _checked_targets([labels, output], paths, overwrite=overwrite)

    with console.progress_bar() as progress, Transaction(overwrite=overwrite) as transaction:
        if is_one:
            findings = inspect_recording(from_file(first, track=track), progress)
        else:
            findings = inspect_files(", ".join(map(str, inputs)), paths, track, progress)
        if labels:
            transaction.write_text(labels, to_audacity(as_marks(findings), findings.seconds))
        if output:
            from unbraid._run.report.inspection import render_inspection

            progress("Drawing the report", None)
            transaction.write_text(output, render_inspection(findings, track, is_one=is_one))

    if as_data:
        _show_json(findings, is_one=is_one)
    elif is_one:
        _show_one(findings)
    else:
        _show_ranking(findings, inputs)
    for target in targets:
        (console.tell if as_data else console.say)(str(target))
    if findings.unread:
        console.tell("\n".join(f"Failed: {error}" for error in findings.unread.values()), "red")
        raise typer.Exit(1)


def _checked_targets(
    paths: list[Path | None], inputs: list[Path], *, overwrite: bool
) -> list[Path]:
    targets = [path for path in paths if path]
    for target in targets:
        refuse_recording(target)
    check_targets(targets, inputs=inputs, overwrite=overwrite)
    return targets


def _show_json(findings: Findings, *, is_one: bool) -> None:
    rows = [*map(as_json, [findings] if is_one else findings.files.values())]
    rows += [{"file": path, "error": error} for path, error in findings.unread.items()]
    print(json.dumps(rows, indent=2))


def _show_one(findings: Findings) -> None:
    steps = {id(finding): step for step in steps_for(findings) for finding in step.findings}
    rows = []
    for finding in findings:
        step = steps.get(id(finding))
        treatment = (step.preset + ", on request" * (not step.is_on)) if step else ""
        rows.append([finding.kind, finding.text, where(finding, findings.seconds), treatment])
    console.table(["finding", "measure", "where", "treated by"], rows)
    console.say(f"{findings.name}: {findings.verdict}.")
    if any(step.is_on for step in steps.values()):
        console.tell(f"To mend it, run `unbraid restore {shlex.quote(findings.name)}`.")


def _show_ranking(findings: Findings, inputs: list[Path]) -> None:
    files = findings.files.values()
    rows = ([each.name, f"{each.severity:.2f}" * bool(each.faults), each.verdict] for each in files)
    if files:
        console.table(["file", "severity", "findings"], rows)
    sound = sum(each.is_sound for each in files)
    console.say(f"{len(files) - sound} with faults, {sound} sound")
    if sound < len(files):
        command = shlex.join(
            ["unbraid", "batch", *map(str, inputs), "-p", "restore", "-o", "restored"]
        )
        console.tell(f"To mend them, run `{command}`.")
