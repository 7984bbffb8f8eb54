"""Summing up the methods' scores: their order, their rows in ranking.json, and tables of those."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from unbraid._apps.compare.averages import Average, Table
from unbraid._apps.compare.methods import Ready
from unbraid._apps.compare.ranking import MethodScores
from unbraid._apps.compare.running import Results

Row: TypeAlias = dict[str, Any]

_MAX_STEM_COLUMNS, _MAX_NOTES = 6, 5
_HARM = 0.01  # A case must score lower than the unprocessed mixture by this much to count as worse.
_PAIRINGS = {
    "grouped": "The stems of {} were grouped by the references, so its scores assume that someone "
    "sorts them without a mistake.",
    "permuted": "For {}, stems and references were paired in the order with the best mean SI-SDR.",
}


class Text(NamedTuple):
    """A table, formatted."""

    header: list[str]
    cells: list[list[str]]


@dataclass(frozen=True, eq=False)
class Summary:
    """The results of a comparison, ranked by an average of one measure. Higher is better."""

    results: Results
    measure: str
    average: Average

    @functools.cached_property
    def ranked(self) -> list[MethodScores]:
        """The methods that did not fail, best first, without the unprocessed mixture."""
        methods = [r for r in self.results.methods if not r.error and r is not self._baseline]
        return sorted(methods, key=lambda result: -self.average.of(self._table(result)))

    @functools.cached_property
    def rows(self) -> list[Row]:
        """A row for each method, in rank order, and then one for each that failed."""
        failed = [result for result in self.results.methods if result.error]
        return [
            *({"rank": rank} | self._row(result) for rank, result in enumerate(self.ranked, 1)),
            *({"method": _name(result), "fault": result.error} for result in failed),
        ]

    @functools.cached_property
    def unprocessed(self) -> Row | None:
        """The row of the mixture itself, as every stem."""
        return self._row(self._baseline) if self._baseline else None

    @property
    def scored_rows(self) -> list[Row]:
        """The rows that have a rank, and then the unprocessed one."""
        return [*self.rows[: len(self.ranked)], *filter(None, [self.unprocessed])]

    @property
    def notes(self) -> list[str]:
        """Sentences on how to read the ranking, and on what it leaves out."""
        notes = [*self._verdicts()]
        for result in self.results.methods:
            notes += [n.format(_name(result)) for k, n in _PAIRINGS.items() if k in result.pairings]
        notes += [f"{_name(r)} has no rank. {r.error}" for r in self.results.methods if r.error]
        left_out = [f"{case} is left out. {why}" for case, why in self.results.left_out.items()]
        for some in (left_out, [*self.results.notes]):
            more = len(some) - _MAX_NOTES
            notes += some[:_MAX_NOTES] + [f"There are {more:,} more such notes."] * (more > 0)
        return notes

    def as_json(self, notes: Sequence[str]) -> Row:
        """Return what ranking.json holds."""
        return {
            "measure": self.measure,
            "average": self.average,
            "notes": notes,
            "methods": self.rows,
            "unprocessed": self.unprocessed,
            "left_out": self.results.left_out,
        }

    def as_csv(self) -> list[Row]:
        """Return the rows of ranking.csv, which lack the scores of single cases."""
        return [
            {key: value for key, value in row.items() if key not in ("cases", "stems")}
            | {f"{self.measure} of {stem}": value for stem, value in row.get("stems", {}).items()}
            for row in [*self.rows, *filter(None, [self.unprocessed])]
        ]

    def main_table(self) -> Text:
        """Format the ranking, with the measure's averages and its gain over the mixture."""
        rows, measure = self.scored_rows, self.measure
        is_one_case = len(rows[0]["cases"]) == 1
        columns: dict[str, Sequence[object]] = {}
        if len(self.ranked) > 1:
            columns["rank"] = [row.get("rank") for row in rows]
        columns["method"] = [row["method"] for row in rows]
        if is_one_case:
            columns[measure] = [row[measure] for row in rows]
        else:
            columns[f"{self.average} {measure}"] = [row[self.average] for row in rows]
            columns["95% interval"] = [self._range(*self.interval_in(row)) for row in rows]
            other = next(average for average in Average if average is not self.average)
            columns[other] = [row[other] for row in rows]
        columns["gain"] = [row.get("gain") for row in rows]
        if not is_one_case:
            columns["worse"] = [row.get("cases_worse") for row in rows]
        return self._formatted(columns, measure)

    def stem_table(self) -> Text | None:
        """Format each stem's average, if there are a few stems."""
        rows = self.scored_rows
        if not 1 < len(stems := rows[0]["stems"]) <= _MAX_STEM_COLUMNS:
            return None
        columns = {f"{self.measure} of": [row["method"] for row in rows]}
        columns |= {f"{stem} ": [row["stems"].get(stem) for row in rows] for stem in stems}
        return self._formatted(columns, self.measure)

    def other_table(self) -> Text | None:
        """Format the other measures' means, and the times."""
        rows = self.scored_rows
        keys = {key: key for r in self.ranked for key in r.means() if key != self.measure}
        keys |= {"learning_seconds": "learning s", "seconds_per_second": "s per s"}
        columns = {"mean of": [row["method"] for row in rows]}
        columns |= {title: [row.get(key) for row in rows] for key, title in keys.items()}
        table = self._formatted(columns)
        return table if len(table.header) > 1 else None

    def case_table(self) -> Text:
        """Format the best method's mean of each measure on each case."""
        best = self.ranked[0]
        means = [MethodScores(best.method, {n: case}).means() for n, case in best.scores.items()]
        columns = {measure: [case.get(measure) for case in means] for measure in best.means()}
        return self._formatted({"case": [*best.scores], **columns})

    def tables(self) -> list[Text]:
        """Format the ranking, the stems and the other measures, as far as there are any."""
        return [*filter(None, [self.main_table(), self.stem_table(), self.other_table()])]

    def interval_in(self, row: Row) -> tuple[float | None, float | None]:
        """Return the ends of the confidence interval of a row's average, if it has one."""
        return row.get(f"{self.average}_low"), row.get(f"{self.average}_high")

    @property
    def _baseline(self) -> MethodScores | None:
        return next((r for r in self.results.methods if r.method is Ready.UNPROCESSED), None)

    def _table(self, result: MethodScores) -> Table:
        """Return the measure for each case and stem, with NaN where there is none."""
        stems, cases = self._stems(result), result.scores.values()
        return np.array([[c.get(s, {}).get(self.measure, np.nan) for s in stems] for c in cases])

    def _stems(self, result: MethodScores) -> list[str]:
        cases = result.scores.values()
        return list({s: 0 for case in cases for s, found in case.items() if self.measure in found})

    def _row(self, result: MethodScores) -> Row:
        table, means = self._table(result), result.means()
        row: Row = {"method": _name(result), self.measure: means[self.measure]} | means
        if result.audio_seconds:
            row["learning_seconds"] = result.learning_seconds / len(result.scores)
            row["seconds_per_second"] = result.separating_seconds / result.audio_seconds
        row |= {pairing: True for pairing in _PAIRINGS if pairing in result.pairings}
        for average in Average:
            row[average.value] = average.of(table)
            if interval := average.interval(table):
                row[f"{average}_low"], row[f"{average}_high"] = interval
        if self._baseline and result is not self._baseline:
            before = self._table(self._baseline)
            row["gain"] = self.average.of(table) - self.average.of(before)
            losses = np.nanmean(before, axis=1) - np.nanmean(table, axis=1)
            row["cases_worse"] = int((losses > _HARM).sum())
        columns = zip(self._stems(result), table.T, strict=True)
        row["stems"] = {stem: self.average.of(c[~np.isnan(c), None]) for stem, c in columns}
        return row | {"cases": result.scores}

    def _verdicts(self) -> Iterator[str]:
        """Say whether the winner beats doing nothing, and whether its lead could be chance."""
        if self.ranked and self.rows[0].get("gain", 1) <= 0:
            yield f"No method scores above the unprocessed input by {self.measure}."
        if len(self.ranked) > 1:
            first, second = map(self._table, self.ranked[:2])
            if interval := self.average.interval(first, less=second):
                lead = number(self.average.of(first) - self.average.of(second), self.measure)
                doubt = ", so that could be chance" if interval[0] <= 0 else ""
                yield (
                    f"{_name(self.ranked[0])} leads {_name(self.ranked[1])} by {lead}. The 95% "
                    f"interval of that lead is {self._range(*interval)}{doubt}."
                )

    def _range(self, low: float | None, high: float | None) -> str | None:
        return None if low is None else " to ".join(number(x, self.measure) for x in (low, high))

    @staticmethod
    def _formatted(columns: Mapping[str, Sequence[object]], measure: str = "") -> Text:
        """Format the columns that are not empty."""
        full = {name: cells for name, cells in columns.items() if {*cells} != {None}}
        texts = ([number(cell, measure or name) for cell in cells] for name, cells in full.items())
        return Text([name.strip() for name in full], [*map(list, zip(*texts, strict=True))])


def number(value: object, measure: str) -> str:
    """Format a cell. STOI and times are small numbers, so they get a third decimal."""
    digits = 3 if measure in ("s per s", "stoi", "estoi") else 2
    if isinstance(value, float):
        return f"{value:z.{digits}f}"
    return "" if value is None else str(value)


def _name(result: MethodScores) -> str:
    return result.method.value if isinstance(result.method, Ready) else result.method.name
