"""What Audacity writes besides plain regions: negative times, points and subtitles."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from unbraid import Box, UnbraidError, UnbraidWarning, load_labels

SUBRIP = """\
1
00:00:00,500 --> 00:00:01,250
bird,
far away

2
01:00:01,000 --> 01:00:02,000
not 7

3
00:00:03,000 --> 00:00:04,000
7

"""
EXPECTED = [
    Box(source="bird, far away", start=0.5, end=1.25),
    Box(source="7", present=False, start=3601, end=3602),
    Box(source="7", start=3, end=4),
]


def read(text, **options):
    Path("labels").write_bytes(text.encode())
    return load_labels("labels", **options)


@pytest.mark.parametrize("start", ["-0.500000", "-.5", "-0,5", "−0.5", "-5e-1"])
def test_a_label_that_starts_before_the_recording_is_cut(start):
    assert read(f"{start}\t1\ta\n\\\t100\t200\n") == [Box(source="a", end=1, low=100, high=200)]


def test_a_label_that_ends_before_the_recording_is_left_out():
    with pytest.warns(UnbraidWarning, match="line 1, ends before the recording starts"):
        assert read("-2\t0\ta\n1\t2\tb\n") == [Box(source="b", start=1, end=2)]
    with pytest.raises(UnbraidError, match=r"line 1, runs from -1\.0 to -2\.0"):
        read("-1\t-2\ta\n")


@pytest.mark.parametrize("line", ["3\tclick", "3", "3\t", "3\t\tclick", "-3\tclick\n\\\t1\t2"])
def test_a_line_with_one_time_is_a_point(line):
    with pytest.warns(UnbraidWarning, match="line 2, marks a point"):
        assert read(f"1\t2\ta\n{line}\n1\t3\ta") == [
            Box(source="a", start=1, end=n) for n in (2, 3)
        ]


def test_a_mistyped_end_is_not_taken_for_a_point():
    with pytest.raises(UnbraidError, match="has '2x' where a time"):
        read("1\t2x\ta")


def test_many_points_give_few_warnings():
    with pytest.warns(UnbraidWarning) as caught:
        read("1\t2\ta\n" + "3\ta\n" * 1000)
    assert len(caught) == 11
    assert "1,000 labels are left out" in str(caught[-1].message)


@pytest.mark.parametrize(
    "change",
    [
        str,
        str.strip,
        lambda text: "\ufeff" + text.replace("\n", "\r\n"),
        lambda text: text.replace("\n\n", "\n"),
        lambda text: text.replace("\n\n", "\n \n\n"),
        lambda text: text.replace(" --> ", "-->"),
        lambda text: text.replace(",250", ".250 X1:10 X2:20"),
        lambda text: "WEBVTT\n\n" + text.replace("\n\n2\n", "\n\nNOTE 1\n\nsecond\n"),
    ],
)
def test_subtitles(change):
    assert read(change(SUBRIP)) == EXPECTED


def test_subtitles_with_no_text_or_a_negative_start():
    unnamed = "1\n23:59:59,000 --> 00:00:01,000\n\n\n2\n00:00:02,000 --> 00:00:03,000\n\n\n"
    assert read(unnamed) == [Box(source="marked", end=1), Box(source="marked", start=2, end=3)]


def test_an_arrow_in_a_labels_text_does_not_make_subtitles():
    assert read("1\t2\t0:01 --> 0:02") == [Box(source="0:01 --> 0:02", start=1, end=2)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("01:00:02,000", "soon", "line 7, has .* where two times belong"),
        ("01:00:02,000", "01:00:00,000", "line 7, runs from 3601.0 to 3600.0"),
        ("01:00:01,000 -->", "01:00:01,000", "line 2, is followed by a subtitle with no times"),
    ],
)
def test_a_fault_in_subtitles_is_given_with_its_line(old, new, message):
    with pytest.raises(UnbraidError, match=message):
        read(SUBRIP.replace(old, new))


def timestamp(milliseconds, point):
    minutes, rest = divmod(milliseconds, 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{rest // 1000:02}{point}{rest % 1000:03}"


CUES = st.tuples(
    st.integers(0, 10**8), st.integers(1, 10**5), st.sampled_from(["a", "2", "a --> b", "鳥; {x}"])
)


@given(st.lists(CUES, min_size=1, max_size=4), st.booleans())
def test_subtitles_round_trip(cues, is_webvtt):
    text, point = ("WEBVTT\n\n", ".") if is_webvtt else ("", ",")
    for number, (start, length, name) in enumerate(cues, 1):
        times = f"{timestamp(start, point)} --> {timestamp(start + length, point)}"
        text += f"{number}\n{times}\n{name}\n\n"
    found = [(round(1000 * m.start), round(1000 * (m.end - m.start)), m.source) for m in read(text)]
    assert found == cues


@pytest.mark.filterwarnings("ignore::unbraid.UnbraidWarning")
@given(st.integers(0, len(SUBRIP)), st.integers(0, 6), st.text("019:,-> \na", max_size=6))
def test_damaged_subtitles_give_marks_or_a_clear_error(at, removed, inserted):
    try:
        marks = read(SUBRIP[:at] + inserted + SUBRIP[at + removed :])
    except UnbraidError:
        return
    assert all(0 <= mark.start < mark.end for mark in marks)
