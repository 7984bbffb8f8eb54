"""Delivering a recording's files, with a progress bar and a list of what was written."""

from typing import Any

from unbraid import _delivery
from unbraid._audio.recording import Recording
from unbraid._cli import console
from unbraid._delivery import Destination
from unbraid._job import Job


def deliver(job: Job, recording: Recording, destination: Destination, **options: Any) -> None:
    """The options are those of `_delivery.deliver`."""
    with console.progress_bar() as progress:
        scores = _delivery.deliver(
            job, recording, destination, progress=progress, tell=console.tell, **options
        )
    for path in destination.paths:
        console.say(str(path))
    console.show_scores(scores)
