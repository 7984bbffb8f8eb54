"""`unbraid doctor`."""

from unbraid._apps.cli import console
from unbraid._apps.doctor import examine
from unbraid._base.errors import UnbraidError


def doctor() -> None:
    """Check the Python, the extras, ffmpeg and each installed VST3 plugin."""
    faults = 0
    for finding in examine():
        console.say(f"{finding.verdict:<5}  {finding.subject}: {finding.text}")
        faults += finding.verdict == "fault"
    if faults:
        raise UnbraidError(f"{faults} of the checks failed; each gives its remedy above.")
