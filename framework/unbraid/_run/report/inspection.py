"""The HTML report on an inspection: each recording's findings, drawn on its spectrogram."""

import itertools
from pathlib import Path
from typing import Any

from unbraid._audio.recording import from_file
from unbraid._base.errors import collecting_warnings
from unbraid._run.inspection.findings import Findings, where
from unbraid._run.inspection.steps import steps_for
from unbraid._run.report import media
from unbraid._run.report.templates import render

_MOST_PICTURES = 20
_COLOURS = ("#6fe3ff", "#4ade9b", "#f0e442", "#ffffff", "#ff9ecb", "#e69f00")


def render_inspection(findings: Findings, track: int | None, *, is_one: bool) -> str:
    """Return the report's HTML. Of several recordings, only the worst get a spectrogram."""
    each = [findings] if is_one else list(findings.files.values())
    kinds = dict.fromkeys(finding.kind for finding in findings if finding.severity)
    pictured = [one for one in each if is_one or any(f.severity for f in one)][:_MOST_PICTURES]
    return render(
        "inspection.html",
        title=Path(findings.name).name if is_one else findings.name,
        is_one=is_one,
        files=each,
        unread=findings.unread,
        sections=[_section(one, track, with_sound=is_one) for one in pictured],
        colours=dict(zip(kinds, itertools.cycle(_COLOURS), strict=False)),
        where=where,
        height=media.height,
        player_seconds=media.PLAYER_SECONDS,
    )


def _section(findings: Findings, track: int | None, *, with_sound: bool) -> dict[str, Any]:
    with collecting_warnings():  # The inspection has given them.
        recording = from_file(Path(findings.name), track=track)
    spectrogram, steps = media.spectrogram(recording), steps_for(findings)
    return {
        "findings": findings,
        "rate": recording.format.sample_rate,
        "format": recording.format,
        "picture": media.picture(spectrogram, float(spectrogram.max())),
        "sound": with_sound and media.sound(recording, 1 / max(1, recording.peak)),
        "steps": [next((step for step in steps if f in step.findings), None) for f in findings],
        **media.axes(recording),
    }
