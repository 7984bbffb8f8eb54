import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unbraid
from unbraid import Box, Stroke, UnbraidError, UnbraidWarning, load_labels
from unbraid.plugin import Grid, Painting

EXPECTED = [
    Box(source="bird call", start=0.5, end=1.25, low=2000, high=4000.5),
    Box(source="wind", start=1, end=2),
    Box(source="bird call", present=False, start=0, end=0.25, high=300),
]
AUDACITY = (
    "0.5\t1.25\tbird call\n\\\t2000\t4000.5\n1\t2\twind\n0\t0.25\tnot Bird call\n\\\t-1\t300\n"
)
RAVEN = """\
Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tHigh Freq (Hz)\tKind
1\tWaveform 1\t1\t0.5\t1.25\t2000\t4000.5\tbird call
1\tSpectrogram 1\t1\t0.5\t1.25\t2000\t4000.5\tbird call
2\tSpectrogram 1\t1\t1\t2\t\t\twind
3\tSpectrogram 1\t1\t0\t0.25\t0\t300\tnot bird call
"""
GRID = Grid(1000, 100, 100, np.arange(6) * 100.0)  # Frame i is centred on (i + 0.5) / 10 s.


def read(text, encoding="utf-8", **options):
    Path("labels.txt").write_text(text, encoding)
    return load_labels("labels.txt", **options)


def reordered(text):
    return "\n".join("\t".join(line.split("\t")[::-1]) for line in text.splitlines())


@pytest.mark.parametrize("text", [AUDACITY, RAVEN], ids=["Audacity", "Raven"])
@pytest.mark.parametrize(
    "change",
    [
        str,
        lambda text: text.replace("\n", "\r\n\r\n"),
        lambda text: text.replace("\t", ";").replace(".", ","),
        lambda text: text.replace("\t", ","),
        lambda text: text.replace(".", ","),
        lambda text: "My labels, take two\n" + text,
        lambda text: text.replace("Time (s)", "TIME (S)"),
    ],
)
def test_tables_are_read_however_they_were_saved(text, change):
    assert read(change(text)) == read(change(text), "utf-16") == EXPECTED


def test_ravens_columns_come_in_any_order_and_the_user_can_name_one():
    assert read(reordered(RAVEN)) == EXPECTED
    doubtful = RAVEN.replace("Kind", "Kind\tNotes\tPeak Power (dB)")
    with pytest.raises(UnbraidError, match=r"'Kind' or 'Notes'; read it with.*`column`"):
        read(doubtful)
    assert read(doubtful, column="kind") == read(doubtful.replace("Kind", "Species")) == EXPECTED
    with pytest.raises(UnbraidError, match="did you mean 'Kind'"):
        read(RAVEN, column="Kinds")


def test_points_and_labels_with_no_text():
    with pytest.warns(UnbraidWarning, match="line 6, marks a point"):
        assert read(AUDACITY + "3\t3\twind") == EXPECTED
    with pytest.warns(UnbraidWarning, match="line 6, names no source"):
        assert read(AUDACITY + "3\t4\t") == EXPECTED
    assert read("1\t2\n") == [Box(source="marked", start=1, end=2)]
    assert read('1 2 say "a" b\n') == [Box(source='say "a" b', start=1, end=2)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\t2\ta\n4\t3\ta", "line 2, runs from 4.0 to 3.0 s"),
        ("1\t2\ta\n\\\t900\t800", "line 1, runs from 900.0 to 800.0 Hz"),
        ("1\t2\ta\nsoon\t3\ta", "line 2, has 'soon' where a time"),
        ("1\t2\ta\n\\\tlow\t3", "line 2, has 'low' where a frequency"),
        ("\\\t1\t2", "line 1, gives frequencies before any label"),
        ("", "holds no labels"),
        ('{"format": 2}', "upgrade unbraid"),
        ('{"format": 1, "marks": [{"source": "a", "hihg": 1}]}', "number 1, has a fault in 'hihg'"),
        ('{"format": 1, "marks": [{"kind": "strok"}]}', "did you mean 'stroke'"),
        ('{"format": 1, "marks": [{"source": "a", "strength": NaN}]}', "has the strength nan"),
        ('{"format": 1,\n"marks": [}', "line 2"),
    ],
)
def test_a_fault_is_given_with_its_line(text, message):
    with pytest.raises(UnbraidError, match=message):
        read(text)


@pytest.mark.filterwarnings("ignore::unbraid.UnbraidWarning")
@given(text=st.text('0123456789.,-e\\\t\n;" an{'), header=st.sampled_from(["", RAVEN]))
def test_any_text_gives_marks_or_a_clear_error(text, header):
    try:
        marks = read(header + text)
    except UnbraidError:
        return
    assert all(mark.start < mark.end for mark in marks)


def test_our_own_format_keeps_everything():
    marks = [
        *EXPECTED,
        Stroke(source="鳥", points=np.array([[1, 2], [3, 4]]), strength=0.3, on="a"),
    ]
    unbraid.save_labels(marks, "marks.json")
    assert load_labels("marks.json") == marks
    assert json.loads(Path("marks.json").read_text("utf-8"))["format"] == 1


def penalties(*marks, start=0, frames=6):
    return Painting(marks, ["a", "b", "c"], GRID).penalties(start, frames)


def test_a_box_penalizes_by_the_share_of_each_cell_that_it_covers():
    found = penalties(Box(source="a", start=0.1, end=0.25, low=150, high=300, strength=2))
    expected = np.zeros((3, 6, 6))
    expected[0, 1:3, 2:4] = [[-2, -1], [-1, -0.5]]
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_what_each_kind_of_mark_penalizes():
    for mark, expected in [
        (Box(source="a"), [-1, 0, 0]),
        (Box(source="a", on="a"), [-1, 0, 0]),
        (Box(source="a", present=False), [1, 0, 0]),
        (Box(source="a", on="c"), [-0.5, 0, 0.5]),
    ]:
        assert (expected == penalties(mark).T).all()
    assert (penalties(Box(source="b"), Box(source="b", strength=0.5))[1] == -1.5).all()


def test_a_stroke_follows_its_path_however_thin():
    path = [(0.05, 0), (0.55, 500), (0.55, 500)]
    found = penalties(Stroke(source="a", points=path, radius_seconds=0.07, radius_hz=70))[0]
    assert (np.diag(found) == -1).all()
    assert not np.triu(found, 2).any()
    dot = Stroke(source="a", points=[(0.2, 250)], radius_seconds=1e-6, radius_hz=1e-6)
    assert penalties(dot).any()


@given(cut=st.integers(0, 6), x=st.floats(-1, 1), y=st.floats(-900, 900))
def test_penalties_do_not_depend_on_the_stretch_that_is_asked_for(cut, x, y):
    marks = [
        Stroke(source="a", points=[(0.31, 212), (x, y)]),
        Box(source="b", start=abs(x), low=abs(y)),
    ]
    parts = [penalties(*marks, frames=cut), penalties(*marks, start=cut, frames=6 - cut)]
    np.testing.assert_allclose(np.hstack(parts), penalties(*marks), atol=1e-6)


@pytest.mark.parametrize(
    ("labels", "preset", "message"),
    [
        ("0\t1\ta\n5\t6\tb", "paint", "labels.txt, line 2, lies at 5 s, and mix.wav lasts 2 s"),
        ("0\t1\ta\n\\\t9000\t9500", "paint", "line 1, lies at 9000 Hz"),
        ("0\t1\ta", "plca", "To split by marks alone, use 'paint'"),
        ("0\t1\tnoize", "voice", "did you mean 'noise'"),
    ],
)
def test_marks_that_do_not_fit_are_refused(cli, scene, labels, preset, message):
    Path("labels.txt").write_text(labels)
    assert message in cli(f"separate mix.wav -p {preset} --labels labels.txt").err
    assert not Path("separated").exists()


def test_the_report_draws_the_marks(cli, scene):
    stroke = Stroke(source="<b>", points=[(0.5, 440), (3, 440)], on="rest")
    unbraid.save_labels([Box(source="<b>", start=0.5, end=1), stroke], "marks.json")
    assert cli("separate mix.wav -p paint --labels marks.json --report").code == 0
    page, _ = Path("separated/mix/report.html").read_text("utf-8").split("<h2>Convergence")
    assert (page.count("<svg"), page.count("<title>&lt;b&gt;</title>")) == (2, 2)
    assert 'd="M0.2500,1.000 0.5000,1.000 0.5000,0.000 0.2500,0.000Z"' in page


def painted(marks):
    grid = Grid(16_000, 160, 160, np.linspace(0, 8000, 801))
    return Painting(marks, ["a", "b"], grid).penalties(0, 200)


ERASER = Stroke(source="a", points=[(1, 0), (1, 8000)], radius_seconds=0.2, erases=True)


def test_an_eraser_takes_away_only_its_sources_earlier_marks():
    marks = [Box(source="a"), Box(source="b"), ERASER, Box(source="a", low=7000, strength=2)]
    found = painted(marks)
    assert found[:, 100, 300].tolist() == [0, -1]
    assert (found[0, 50, 300], found[0, 100, 750]) == (-1, -2)


@pytest.mark.parametrize("hertz", [300, 3000])
def test_a_growing_brush_covers_one_ratio_of_frequencies_and_its_bounds_say_so(hertz):
    stroke = Stroke(source="a", points=[(1, hertz)], radius_hz=20, radius_growth=0.2)
    low, high = 10 * np.flatnonzero(painted([stroke])[0, 100])[[0, -1]]
    assert (high + 100) / (low + 100) == pytest.approx(np.exp(0.4), rel=0.05)
    assert stroke.bounds[2:] == pytest.approx((low, high), abs=25)


def test_marks_saved_as_audacity_labels_cover_about_the_same():
    stroke = Stroke(source="b", present=False, points=[(0.2, 900), (1.5, 4000)], radius_hz=300)
    marks = [Box(source="a", low=1000, high=3000), ERASER, stroke]
    with pytest.warns(unbraid.UnbraidWarning, match="'a' has no end.*lasts a day"):
        unbraid.save_labels(marks, "labels.txt")
    exact, boxed = np.sign(painted(marks)), np.sign(painted(unbraid.load_labels("labels.txt")))
    assert (exact != boxed).sum() < 0.2 * np.abs(exact).sum()
    assert not boxed[0, 100].any()


def test_in_audacity_labels_an_open_end_is_the_recordings():
    unbraid.save_labels([Box(source="a", start=1, high=80)], "labels.txt", duration=2.5)
    assert load_labels("labels.txt") == [Box(source="a", start=1, end=2.5, high=80)]
    with pytest.raises(unbraid.UnbraidError, match="0 is not a duration"):
        unbraid.save_labels([Box(source="a")], "other.txt", duration=0)


def test_in_audacity_labels_an_eraser_cuts_only_its_own_source():
    other = Box(source="b", end=2, high=8000)
    unbraid.save_labels([other, ERASER], "labels.txt")
    assert load_labels("labels.txt") == [other]


def test_a_box_from_the_start_covers_all_of_the_frame_that_reaches_back_before_it():
    grid = Grid(1000, 100, 200, GRID.frequencies)  # Frame 0 is centred on 0 s.
    bird, rest = Painting([Box(source="a", end=1)], ["a", "rest"], grid).penalties(0, 4)
    assert (rest - bird == 1).all()
