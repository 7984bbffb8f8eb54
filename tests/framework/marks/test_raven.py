"""Raven tables that name their recordings."""

import os
import unicodedata
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

import unbraid
from tests.support import RATE, beeps, hiss, write_clip
from unbraid import Box, UnbraidError, UnbraidWarning, load_labels
from unbraid._marks import raven, reading
from unbraid._marks.files import UnmarkedRecordingError

HEADER = "Begin Time (s)|End Time (s)|Begin File|File Offset (s)|Annotation"
PATHS = HEADER.replace("Begin File", "Begin Path")
TWO_DAYS = [HEADER, "0.5|1|day-1.wav|0.5|call", "3.5|4|day-2.wav|1.5|song"]
QUICK = "--set split.iterations=2 --set split.starts=1"


def write(*lines, encoding="utf-8"):
    Path("table.txt").write_text("\n".join(lines).replace("|", "\t") + "\n", encoding)


def marks_of(recording, **options):
    marks = load_labels("table.txt", recording=recording, **options)
    return [(mark.source, mark.start, mark.end) for mark in marks]


def test_a_recording_gets_its_own_rows_at_their_offsets():
    write(
        "Selection|View|Channel|Begin Time (s)|End Time (s)|Low Freq (Hz)|High Freq (Hz)|"
        "Begin File|File Offset (s)|Annotation",
        "1|Spectrogram 1|1|1.0|2.0|200|3000|day-1.wav|1.0|call",
        "2|Waveform 1|1|9.0|10.0|200|3000|day-2.wav|3.0|call",
        "2|Spectrogram 1|1|9.0|10.0|200|3000|day-2.wav|3.0|call",
    )
    assert load_labels("table.txt", recording=Path("day-2.wav")) == [
        Box(source="call", start=3, end=4, low=200, high=3000)
    ]
    assert marks_of("day-1.wav") == [("call", 1, 2)]
    with pytest.raises(UnmarkedRecordingError, match=r"no row for day-3.wav, only for 'day-1.wav'"):
        marks_of("day-3.wav")


@pytest.mark.parametrize(
    ("listed", "recording"),
    [
        (r"D:\Field\2024\day-2.wav", "day-2.wav"),
        (r"\\server\share\day-2.wav", "copy/day-2.wav"),
        ("/Volumes/card/DAY-2.WAV", "day-2.wav"),
        ("./day-2.wav", "sub/../Day-2.flac"),
        ("forêt  2.wav", unicodedata.normalize("NFD", "FORÊT  2.wav")),
        (unicodedata.normalize("NFD", "ガン.wav"), "ガン.wav"),
    ],
)
def test_a_name_matches_however_it_is_spelt(listed, recording):
    write(PATHS, "1|2|other.wav|1|a", f"9|10|{listed}|3|b")
    assert marks_of(recording) == [("b", 3, 4)]


def test_files_of_one_name_are_told_apart_by_folder_and_then_by_extension():
    write(
        PATHS,
        r"1|2|D:\north\data\dawn.wav|1|a",
        r"9|10|D:\south\data\dawn.wav|3|b",
        r"19|20|D:\south\data\dawn.flac|5|c",
    )
    assert marks_of("North/data/dawn.flac") == [("a", 1, 2)]
    assert marks_of("south/data/dawn.wav") == [("b", 3, 4)]
    assert marks_of("south/data/dawn.flac") == [("c", 5, 6)]
    with pytest.raises(UnbraidError, match=r"could be .*north.* or .*south") as caught:
        marks_of("dawn.wav")
    assert not isinstance(caught.value, UnmarkedRecordingError)


def test_a_namesake_from_another_site_does_not_get_the_rows():
    write(PATHS, r"1|2|D:\north\dawn.wav|1|a", r"9|10|D:\south\dusk.wav|3|b")
    with pytest.raises(UnmarkedRecordingError, match=r"that name are for .*north"):
        marks_of("south/dawn.wav")
    assert marks_of("east/dawn.wav") == [("a", 1, 2)]  # It may have been moved,
    write_clip("north/dawn.wav", hiss(0.01))
    with pytest.raises(UnmarkedRecordingError):  # but not if it is still there.
        marks_of("east/dawn.wav")
    assert marks_of("converted/dawn.flac") == [("a", 1, 2)]


def test_namesakes_that_the_table_cannot_tell_apart_are_warned_of():
    write(*TWO_DAYS, "60.5|61|day-1.wav|0.5|call")
    with pytest.warns(UnbraidWarning, match="several recordings called day-1.wav"):
        marks_of("day-1.wav")


def test_a_selection_over_a_files_end_goes_on_in_its_end_file():
    rows = [r"5|7.5|D:\x\1.wav|5|a|2.wav", r"9|10|D:\x\2.wav|3|b|2.wav"]
    write(f"{PATHS}|End File", *rows)
    assert marks_of("1.wav") == [("a", 5, 7.5)]
    assert marks_of("2.wav") == [("a", 0, 1.5), ("b", 3, 4)]
    write(PATHS, *(row.rpartition("|")[0] for row in rows))
    assert marks_of("2.wav") == [("b", 3, 4)]
    write(f"{PATHS}|End File", rows[0])  # Now nothing says when the second file starts.
    with pytest.raises(UnmarkedRecordingError):
        marks_of("2.wav")


def test_without_offsets_times_are_used_only_if_they_cannot_be_running_on():
    header = "Begin Time (s)|End Time (s)|Begin File|Annotation"
    write(header, "1|2|1.wav|a", "9|10|2.wav|b")
    with pytest.raises(UnbraidError, match=r"line 3, has no 'File Offset \(s\)'"):
        marks_of("2.wav")
    write(header, "1|2|1.wav|a", "5|6|1.wav|a", "3|4|2.wav|b")
    assert marks_of("2.wav") == [("b", 3, 4)]


def test_a_table_for_one_file_serves_it_under_any_name():
    write(HEADER, "1.123456789|2|take.wav|1.1235|a")
    expected = [("a", 1.123456789, 2)]
    assert marks_of(None) == marks_of("take.wav") == marks_of("flac/take.flac") == expected
    with pytest.warns(UnbraidWarning, match="made for take.wav, and is used for owl.wav"):
        assert marks_of("owl.wav") == expected
    write(HEADER, "1|2|take.wav|NA|a")
    assert marks_of("take.wav") == [("a", 1, 2)]
    write(HEADER, "9|10|second.wav|3|a")
    assert marks_of("second.wav") == [("a", 3, 4)]


def test_with_no_recording_named_the_times_run_on():
    write(*TWO_DAYS)
    with pytest.warns(UnbraidWarning, match="spans 2 recordings.*`recording`"):
        assert marks_of(None) == [("call", 0.5, 1), ("song", 3.5, 4)]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Begin File", "a.wav"),
        ("End Path", "a"),
        ("Begin Clock Time", "05:30:01.2500"),
        ("Begin Date Time", "2024/5/1 05:30:01.25"),
        ("Begin Hour", "5"),
        ("sound.files", "A.WAV"),
        ("When", "5:30 PM"),
        ("Day", "01.05.2024"),
    ],
)
def test_file_names_and_clock_times_are_never_labels(heading, cell):
    write(f"Begin Time (s)|End Time (s)|{heading}", f"1|2|{cell}")
    assert marks_of("a.wav") == [("marked", 1, 2)]
    write(f"Begin Time (s)|End Time (s)|{heading}|Kind", f"1|2|{cell}|owl")
    assert marks_of("a.wav") == [("owl", 1, 2)]


def test_sources_are_named_by_the_whole_table():
    write(HEADER, "1|2|1.wav|1|Owl", "9|10|2.wav|3|owl", "19|20|3.wav|3|")
    assert marks_of("2.wav") == [("Owl", 3, 4)]
    with pytest.warns(UnbraidWarning, match="no source"), pytest.raises(UnmarkedRecordingError):
        marks_of("3.wav")


def test_a_bad_row_fails_only_its_own_recording():
    write(*TWO_DAYS, "soon|9|day-3.wav|1|call")
    assert marks_of("day-1.wav") == [("call", 0.5, 1)]
    with pytest.raises(UnbraidError, match="line 4, has 'soon' where a time"):
        marks_of("day-3.wav")
    write(*TWO_DAYS, "8|9||1|call")
    with pytest.raises(UnbraidError, match="line 4, names no recording"):
        marks_of("day-1.wav")


def test_the_limit_on_marks_is_for_each_recording(monkeypatch):
    monkeypatch.setattr("unbraid._marks.shapes.MAX_MARKS", 2)
    write(HEADER, *(f"{n}|{n + 1}|{min(n, 5)}.wav|0|a" for n in range(8)))
    assert marks_of("1.wav") == [("a", 0, 1)]
    with pytest.warns(UnbraidWarning), pytest.raises(UnbraidError, match="over 2 marks"):
        marks_of("5.wav")
    monkeypatch.setattr(raven, "MAX_ROWS", 7)
    with pytest.raises(UnbraidError, match="over 7 rows"):
        marks_of("1.wav", column="Annotation")


def test_a_big_table_is_parsed_once_and_each_recording_reads_only_its_rows(monkeypatch):
    write(HEADER, *(f"{10 * n + 1}|{10 * n + 2}|{n}.wav|1|a" for n in range(2000)))
    os.utime("table.txt", (0, 0))
    marks_of("0.wav")
    rows_read, cell = set(), raven.Row.cell
    monkeypatch.setattr(reading, "read_text", None)
    monkeypatch.setattr(raven.Row, "cell", lambda r, i: rows_read.add(r.origin) or cell(r, i))
    assert marks_of("1999.wav") == [("a", 1, 2)]
    assert rows_read == {"table.txt, line 2001,"}


def test_a_changed_table_is_read_again_and_an_unchanged_one_warns_again():
    for name in ("été", "éta", "éta"):
        write(HEADER, f"1|2|a.wav|1|{name}", encoding="cp1252")
        for _ in range(2):
            with pytest.warns(UnbraidWarning, match="not UTF-8"):
                assert marks_of("a.wav") == [(name, 1, 2)]


FILES = st.tuples(st.sampled_from(["north", "south", "é"]), st.sampled_from(["a", "b.1", "鳥 2"]))
SELECTIONS = st.lists(st.tuples(st.integers(0, 79), st.integers(1, 40)), min_size=1, max_size=3)


@given(st.dictionaries(FILES, SELECTIONS, min_size=2), st.sampled_from("/\\"), st.data())
def test_a_sequence_of_files_round_trips(selections, slash, data):
    rows, expected = [], {}
    for place, ((folder, name), eighths) in enumerate(selections.items()):
        for number, (start, length) in enumerate(eighths):
            begin, path = 10 * place + start / 8, slash.join(["C:", folder, f"{name}.wav"])
            rows.append(f"{begin}|{begin + length / 8}|{path.upper()}|{start / 8}|s{number}")
            box = (f"s{number}", start / 8, (start + length) / 8)
            expected.setdefault(f"{folder}/{name}.wav", []).append(box)
    write(PATHS, *data.draw(st.permutations(rows)))
    assert {file: sorted(marks_of(file)) for file in expected} == expected


CELLS = st.sampled_from(["", "1", "2.5", "-1", "1e999", "a.wav", "x/a.wav", "b", "/", "..", "\0"])


@pytest.mark.filterwarnings("ignore::unbraid.UnbraidWarning")
@given(
    st.lists(st.sampled_from(["Begin File", "Begin Path", "End File", "File Offset (s)", "Kind"])),
    st.lists(st.lists(CELLS, max_size=5), max_size=4),
    st.sampled_from([None, "a.wav", "y/a.wav", "", "/"]),
)
def test_any_table_gives_marks_or_a_clear_error(headings, rows, recording):
    lines = ("|".join(["3", "4", *row]) for row in rows)
    write("|".join(["Begin Time (s)", "End Time (s)", *headings]), *lines)
    try:
        marks = marks_of(recording)
    except UnbraidError:
        return
    assert marks
    assert all(0 <= start < end for _, start, end in marks)


@pytest.fixture
def days():
    for day in (1, 2, 3):
        write_clip(f"day-{day}.wav", beeps() + hiss(seed=day))
    write(*TWO_DAYS)


def test_python_takes_the_rows_of_the_file_that_it_separates(days):
    refiner = unbraid.Refiner("day-2.wav", labels="table.txt")
    assert refiner.marks == [Box(source="song", start=1.5, end=2)]
    settings = {"split.iterations": 2}
    stems = unbraid.separate("day-2.wav", preset="paint", labels="table.txt", settings=settings)
    assert list(stems) == ["song", "rest"]


def test_the_command_takes_one_table_for_several_inputs(cli, days):
    options = f"-p paint --labels table.txt {QUICK}"
    assert cli(f"separate day-1.wav day-2.wav {options}").code == 0
    written = sorted(path.as_posix() for path in Path("separated").glob("*/*"))
    names = ["1/call", "1/rest", "2/rest", "2/song"]
    assert written == [f"separated/day-{name}.wav" for name in names]
    assert cli(f"separate day-2.wav {options} -o alone").code == 0
    alone, together = (soundfile.read(f"{top}/day-2/song.wav")[0] for top in ("alone", "separated"))
    np.testing.assert_array_equal(alone, together)


def test_inputs_that_the_table_does_not_fit_are_refused_before_any_work(cli, days):
    def error(inputs):
        return cli(f"separate {inputs} -p paint --labels table.txt").err

    write_clip("other/day-1.wav", hiss(), RATE)
    assert "no row for day-3.wav" in error("day-1.wav day-3.wav")
    assert "'day-1.wav' could be day-1.wav or other" in error("day-1.wav other/day-1.wav")
    write(*TWO_DAYS[:2])
    assert "no row for day-2.wav" in error("day-1.wav day-2.wav")
    write("0|1|a")
    assert "Labels belong to one recording" in error("day-1.wav day-2.wav")
    assert not Path("separated").exists()


@pytest.mark.parametrize("given", ["case", "case/mixture.wav --references case/references"])
def test_compare_takes_its_recordings_rows(cli, given):
    write_clip("case/mixture.wav", beeps() + hiss())
    write_clip("case/references/鳥.wav", beeps())
    write_clip("case/references/rest.wav", hiss())
    rows = ["5|6|other.wav|5|x|風", "60.5|61|mixture.wav|0.5|x|鳥"]
    write(f"{HEADER}|Kind", *rows, encoding="cp932")
    Path("table.txt").rename("case/labels.txt")
    labels = "" if given == "case" else "--labels case/labels.txt"
    done = cli(f"compare {given} {labels} -p paint --label-column Kind --encoding cp932 {QUICK}")
    assert done.code == 0, done.err
    assert "UTF-8" not in done.err
