"""Boxes as people type them."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from unbraid import Box, UnbraidError
from unbraid._marks.spans import parse_box


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("1:2.5", (1, 2.5, 0, None)),
        (":250ms", (0, 0.25, 0, None)),
        ("1m30s:@2k:", (90, None, 2000, None)),
        ("1:02-1:03@300-4.1K", (62, 63, 300, 4100)),
        (" 1,5:2 @ :1,5 kHz", (1.5, 2, 0, 1500)),
        ("1:2@50Hz:60Hz", (1, 2, 50, 60)),
    ],
)
def test_times_and_frequencies_are_read(text, edges):
    box = parse_box(text, "bark")
    assert (box.source, box.start, box.end, box.low, box.high) == ("bark", *edges)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *[(text, "is not a time range") for text in ("", "3", ":", "a:b", "@1:2", "-1:2")],
        *[(text, "does not end after it starts") for text in ("2:2", "3:2")],
        *[(f"1:2@{band}", "not a band") for band in ("", ":", "300", "k:2", "1:inf", "1:2@3:4")],
        *[(f"1:2@{band}", "lower frequency first") for band in ("2k:300", "5:5", ":0")],
    ],
)
def test_mistakes_are_explained(text, message):
    with pytest.raises(UnbraidError, match=message):
        parse_box(text, "bark")


@given(*[st.lists(st.integers(0, 10**6), min_size=2, max_size=2, unique=True).map(sorted)] * 2)
def test_a_written_box_is_read_back(milliseconds, hertz):
    (start, end), (low, high) = (time / 1000 for time in milliseconds), hertz
    box = parse_box(f"{start:.3f}:{end:.3f}@{low}:{high / 1000:.3f}k", "a")
    assert box == Box(source="a", start=start, end=end, low=low, high=high)


@given(st.text("0123456789:-@.,kmshz ", max_size=16))
def test_any_text_gives_a_box_or_an_explanation(text):
    with contextlib.suppress(UnbraidError):
        assert isinstance(parse_box(text, "a"), Box)
