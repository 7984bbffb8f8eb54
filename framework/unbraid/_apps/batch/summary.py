"""Writing a batch's records as CSV and HTML, with the files that need attention first."""

import itertools
import os
import statistics
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

from unbraid._apps.batch.database import BatchDatabase
from unbraid._apps.batch.record import FileRecord, fingerprint
from unbraid._apps.batch.staging import move_out
from unbraid._base.files import writing
from unbraid._base.table import csv_line
from unbraid._run.report.templates import render

CSV_SUMMARY, HTML_SUMMARY = "summary.csv", "summary.html"
SUMMARIES = (CSV_SUMMARY, HTML_SUMMARY)

# Scripts may read these columns, and the scores after them, by position. Keep their order.
_RECORD_COLUMNS = ("input", "status", "error", "audio_seconds", "seconds", "finished", "recipe")
_FIRST_COLUMNS = (*_RECORD_COLUMNS, "output", "notes")
_LAST_COLUMNS = ("removed_percent", "warnings")
_INSPECTION_COLUMNS = ("findings", "steps")  # Only a batch that inspects has them.
_GROUPS = ("failed", "warned", "done")
_MAX_PAGE_ROWS = 1000  # In each of the page's tables. The CSV has every row.


@dataclass
class _Totals:
    """Totals over all the records, which are needed before the first row is written."""

    counts: Counter[str] = field(default_factory=Counter)
    """The number of records in each of `_GROUPS`."""
    audio_seconds: float = 0
    core_seconds: float = 0
    score_columns: dict[tuple[str, str], None] = field(default_factory=dict)
    """Each stem and measure that has a score, in the order of their first use."""
    has_findings: bool = False

    def add(self, record: FileRecord) -> None:
        self.counts[_group(record)] += 1
        self.has_findings |= bool(record.findings)
        if record.status == "done":
            self.audio_seconds += record.audio_seconds
            self.core_seconds += record.seconds
        for stem, measures in record.scores.items():
            self.score_columns |= dict.fromkeys((stem, measure) for measure in measures)


def write_summaries(database: BatchDatabase, staging: Path, output: Path, files_left: int) -> None:
    """Replace both `SUMMARIES`. No more than a page's records are held in memory.

    Args:
        database: The records, and what this run has skipped.
        staging: Where the summaries are written first, so that none is left half written.
        output: The output folder.
        files_left: How many files the run did not get to, if it was stopped.
    """
    totals, shown = _Totals(), {group: list[FileRecord]() for group in _GROUPS}
    for record in database:
        totals.add(record)
    header = [*_FIRST_COLUMNS, *map(" ".join, totals.score_columns), *_LAST_COLUMNS]
    header += _INSPECTION_COLUMNS * totals.has_findings
    with writing(output / CSV_SUMMARY):
        path = staging / CSV_SUMMARY
        with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
            file.write(csv_line(header))
            for record in database.sorted_by(_rank):
                file.write(csv_line(_cells(record, totals)))
                if len(rows := shown[_group(record)]) < _MAX_PAGE_ROWS:
                    rows.append(record)
            for skipped in database.skipped():
                cells = [str(skipped.path), "skipped", skipped.reason]
                file.write(csv_line(cells + [""] * (len(header) - len(cells))))
                totals.counts["skipped"] += 1
        page = _render_page(database, totals, shown, files_left)
        (staging / HTML_SUMMARY).write_text(page, encoding="utf-8", errors="replace")
        for name in SUMMARIES:
            move_out(staging / name, fingerprint(staging / name), output / name)


def _group(record: FileRecord) -> str:
    if record.status != "done":
        return "failed"
    return "warned" if record.warnings else "done"


def _rank(record: FileRecord) -> float:
    """Sort key: the record's group, then the share removed, descending, with unknown ones last."""
    removed = -1 if record.removed_percent is None else record.removed_percent
    return 1000 * _GROUPS.index(_group(record)) - removed


def _cells(record: FileRecord, totals: _Totals) -> list[object]:
    fields = [getattr(record, column) for column in _RECORD_COLUMNS]
    scores = [record.scores.get(stem, {}).get(measure) for stem, measure in totals.score_columns]
    notes, warnings = " ".join(record.notes), " ".join(record.warnings)
    inspection = [record.findings, "+".join(record.steps)] * totals.has_findings
    return [*fields, record.output, notes, *scores, record.removed_percent, warnings, *inspection]


def _render_page(
    database: BatchDatabase, totals: _Totals, shown: dict[str, list[FileRecord]], files_left: int
) -> str:
    counts = totals.counts
    done = counts["warned"] + counts["done"]
    title = f"{done:,} of {done + counts['failed']:,} files are done"
    return render(
        "batch.html",
        title=f"Stopped, with {done:,} done" if files_left else title,
        files_left=files_left,
        audio_hours=totals.audio_seconds / 3600,
        core_hours=totals.core_seconds / 3600,
        counts=counts,
        shown=shown,
        skipped=list(itertools.islice(database.skipped(), _MAX_PAGE_ROWS)),
        has_removed=any(r.removed_percent is not None for rows in shown.values() for r in rows),
        has_findings=totals.has_findings,
        has_scores=bool(totals.score_columns),
        links=_links,
        mean_sdr=_mean_sdr,
    )


def _links(record: FileRecord) -> dict[str, str]:
    return {name: quote(os.fsencode(f"./{record.folder / name}")) for name in record.files}


def _mean_sdr(record: FileRecord) -> str:
    values = [row["sdr"] for row in record.scores.values() if "sdr" in row]
    return f"{statistics.fmean(values):.2f}" if values else ""
