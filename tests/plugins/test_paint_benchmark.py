"""The painting benchmark, on a small synthetic case."""

from pathlib import Path

from benchmarks import painting
from tests.support import beeps, hiss
from tests.test_benchmarks import rows, write_case


def test_evenly_spaced_marks_include_the_first_and_the_last():
    assert painting.evenly_spaced(range(20), 4) == [0, 6, 12, 19]
    assert painting.evenly_spaced(range(3), 4) == [0, 1, 2]


def test_a_case_with_no_labels_is_scored_from_computed_marks(capsys):
    # Both have faint hiss, so that neither leads in a box that misses its tone.
    high = beeps(4, hertz=3000)[:, ::-1] + hiss(4) / 30
    write_case("cases/one", {"high": high, "low": beeps(4) + hiss(4, seed=1) / 30}, {})
    spans = painting.spans(painting.Case(Path("cases/one")), 4)
    assert {(box.source, box.start % 1) for box in spans} == {("high", 0), ("low", 0.5)}
    painting.main(["cases", "-m", "2", "-m", "spans", "-m", "strokes", "--plot", "plot.png"])
    _, *table = rows(capsys.readouterr().out)
    assert [row[0] for row in table] == ["2", "spans", "strokes"]
    assert all(float(row[1]) > 15 for row in table)
    assert Path("plot.png").exists()
