"""The reports' spectrograms, as another program's PNG decoder reads them, and their axes."""

import base64
import io

import numpy as np
import pytest
from matplotlib.image import imread

from unbraid._audio.recording import from_array
from unbraid._run.report import media


def pixels(magnitude, top):
    png = base64.b64decode(media.picture(np.float32(magnitude), top).partition(",")[2])
    return imread(io.BytesIO(png))[..., :3]


def test_louder_is_lighter_over_the_range_and_the_lowest_row_is_at_the_bottom():
    levels = np.array([[-200, *np.linspace(-media.RANGE_DB, 0, 30), 20], [-200] * 32])
    top, bottom = pixels(3 * 10 ** (levels / 20), 3) @ [0.2126, 0.7152, 0.0722]
    assert (np.diff(bottom[1:-1]) > 0).all()
    assert bottom[0] == bottom[1] == top.max() < 0.01
    assert bottom[-1] == bottom[-2] > 0.95


def test_silence_is_black():
    assert pixels(np.zeros((3, 1)), 0).max() < 0.03


@pytest.mark.parametrize(("samples", "step"), [(1, 2e-5), (8000, 0.1), (184_000, 2.5), (10**6, 20)])
def test_time_ticks_are_round_and_inside_the_picture(samples, step):
    recording = from_array(np.zeros(samples), 8000, "silence")
    times = media.axes(recording)["times"]
    assert 5 <= len(times) <= 10
    assert times == pytest.approx(step * np.arange(len(times)))
    assert times[-1] < recording.seconds
