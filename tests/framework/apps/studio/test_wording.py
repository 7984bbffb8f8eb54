"""The studio recognises messages by their text, so these tests get the real ones."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

import unbraid
from tests.framework.apps.studio.support import write_talk
from tests.support import RATE, hiss, write_clip
from unbraid._apps.project.document import Project
from unbraid._apps.studio.remedies import in_studio_terms
from unbraid._apps.studio.session import Session
from unbraid._base.errors import collecting_warnings


@pytest.mark.parametrize(
    ("preset", "end", "advice"),
    [
        ("repair", None, "the sound to remove; paint over it."),
        ("repair", 1.3, "its repeats too, or raise the strength."),
        ("repair", 32, "or use Split for a long one."),
        ("paint", None, "; paint a source on the spectrogram,"),
    ],
)
def test_a_plugins_advice_is_reworded(preset, end, advice):
    marks = [unbraid.Box(source="a", start=1, end=end)] if end else None
    audio = hiss(33) * np.where(np.arange(33 * RATE) // (RATE // 2) == 2, 0.5, 1).astype("f4")
    with collecting_warnings() as messages:
        try:
            unbraid.separate(audio, sample_rate=RATE, preset=preset, labels=marks)
        except unbraid.UnbraidError as error:
            messages.append(str(error))
    assert advice in in_studio_terms(messages[0])


@pytest.mark.parametrize(
    ("times", "reasons", "note"),
    [
        ([(2, 6)], ["it seems to hold the wanted sound too."], "a stretch with only noise in it."),
        ([(0.4, 0.9), (0.5, 0.54)], ["it is too short."], "from 0.5 to 0.54 s is too short,"),
        ([(0.4, 0.9), (0, 0.35)], ["it is silent."], "talk.wav from 0 to 0.35 s is silent,"),
    ],
)
def test_an_example_that_the_method_leaves_out_is_named(times, reasons, note):
    write_talk("talk.wav", [])
    audio, _ = soundfile.read("talk.wav")
    audio[: round(0.36 * RATE)] = 0
    write_clip("talk.wav", audio[None])
    (session := Session()).open_file(Path("talk.wav"), "talk.wav")
    current = session.current()
    noise = [{"file": current.project.audio, "start": start, "end": end} for start, end in times]
    project = Project(audio=current.project.audio, task="clean", cleaning={"noise": noise})
    assert current.update(project, current.status()["revision"])
    current.solver.exact()
    status = current.status()
    session.open("")
    assert [clip["reason"] for clip in status["unusedExamples"]] == reasons
    assert note in (notes := " ".join(status["notes"]))
    assert "START:END" not in notes
