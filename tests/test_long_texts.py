"""No text takes the square of its length to read.

Nothing here is timed. Each text is so long that a quadratic reading would take many minutes, or
more memory than there is, while a linear one takes a moment.
"""

import contextlib
from pathlib import Path

import pytest

import unbraid
from tests.support import hiss, write_clip
from unbraid._apps.cli.separate import _track_names
from unbraid._base.errors import collecting_warnings, suggest, warn
from unbraid._base.text import as_on_disk
from unbraid._base.times import TimeRange
from unbraid._graph.overrides import parse_settings
from unbraid._graph.presets import read_preset
from unbraid.plugin import read_table
from unbraid_library.tags import Tags
from unbraid_library.words import term, words

LONG = 1_000_000
ACCENTS = "\u0301\u0316"  # Unicode's order for them is the other one.
RAVEN = "Begin Time (s)\tEnd Time (s)\t"


def written(text, name="x"):
    Path(name).write_text(text, "utf-8")
    return Path(name)


@pytest.mark.slow_except(before=["", "1\t2\t"])
@pytest.mark.parametrize("unit", ["!", "_ ", "(s", "1", "1.", "1:", "-", "->", '"', "/", ACCENTS])
@pytest.mark.parametrize(
    "before",
    ["", "1\t2\t", RAVEN, f"{RAVEN}Kind\n1\t2\t", "0:01 --> 0:"],
    ids=["title", "label", "heading", "cell", "subtitle"],
)
def test_a_long_line_of_labels(before, unit):
    for count in (60_000, LONG):  # The csv module refuses the longer one as a cell.
        with contextlib.suppress(unbraid.UnbraidError), collecting_warnings():
            unbraid.load_labels(written(f"{before}{unit * count}x"))


def test_long_paths_in_a_raven_table():
    rows = "".join(f"1\t2\t{n}{unit * 60_000}\t1\n" for n in range(25) for unit in (ACCENTS, "a/"))
    table = written(f"{RAVEN}Begin Path\tFile Offset (s)\n1\t2\tb.wav\t1\n{rows}")
    assert len(unbraid.load_labels(table, recording="b.wav")) == 1


def test_long_times_paths_and_names():
    assert TimeRange.parse(f"1.{'1' * LONG}x-2") is None
    assert as_on_disk(Path(), ACCENTS * LONG).name == ACCENTS * LONG
    name = "".join(chr(0x4E00 + n % 200) for n in range(LONG))
    assert suggest(name[::-1], [name]).startswith("use ")


@pytest.mark.parametrize("part", ["a.", "'a' . ", '"\\"".'])
def test_a_deep_key_in_toml(part):
    key = f"{part * LONG}a"
    with pytest.raises(unbraid.UnbraidError, match=r"over 100 parts \(at line 2\)"):
        read_preset(written(f"seed = 1\n[{key}]"))
    assert parse_settings([f"a.b={{{key}=1}}"]) == {"a.b": f"{{{key}=1}}"}


def test_a_wide_header_over_many_short_rows():
    with pytest.raises(unbraid.UnbraidError, match="too many cells"):
        read_table(written("file" + "," * LONG + "\na" * 100_000), ["file"])


@pytest.mark.slow
def test_long_tags():
    assert words(f"a{ACCENTS * LONG}") == ["a"]
    assert term("ay" * 5 * LONG)
    write_clip("lib/a.wav", hiss(0.01))
    written("file,tags\na.wav,dog\n" + f"{ACCENTS * 60_000},cat\n" * 50, "lib/tags.csv")
    with pytest.warns(unbraid.UnbraidWarning, match="match no clip"):
        assert len(unbraid.search("dog", library="lib")) == 1


def test_many_rows_of_tags_for_one_clip_are_joined_once(monkeypatch):
    write_clip("lib/a.wav", hiss(0.01))
    written("file,tags\n" + "a.wav,dog\n" * 100, "lib/tags.csv")
    calls, updated = [], Tags.updated
    monkeypatch.setattr(Tags, "updated", lambda *tags: calls.append(1) or updated(*tags))
    assert len(unbraid.search("dog", library="lib")[0].tags) == 100
    assert len(calls) <= 2  # Once for the file's own tags.


def test_many_warnings():
    with collecting_warnings() as warnings:
        for number in range(LONG // 2):
            warn(str(number // 2))
    assert len(warnings) == LONG // 4


def test_many_inputs_of_one_name():
    with collecting_warnings():
        assert _track_names([Path("a.wav")] * 50_000)[-1] == "a-50000"
