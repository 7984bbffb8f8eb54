"""`unbraid compare`."""

import dataclasses
import enum
import json
from pathlib import Path
from typing import Annotated

import typer

from unbraid._apps.cli import console, help_layout, options
from unbraid._apps.compare import grouping, holdout
from unbraid._apps.compare.cases import Case, case_folders, read_case
from unbraid._apps.compare.methods import preset_methods
from unbraid._apps.compare.ranking import Comparison
from unbraid._audio.recording import from_file
from unbraid._base.errors import UnbraidError
from unbraid._base.files import Transaction, check_targets
from unbraid._base.table import csv_text
from unbraid._graph.overrides import parse_grid, parse_settings
from unbraid._graph.registry import Registry
from unbraid._marks.files import load_labels
from unbraid._run.scoring import make_evaluators, open_stems
from unbraid._sources.keywords import Searcher, SearchResults


class Given(enum.StrEnum):
    """The values of `--given`: which of a case's own examples and labels the methods get."""

    ALL = "all"
    EXAMPLES = "examples"
    LABELS = "labels"
    NOTHING = "nothing"


def compare(
    input: Annotated[
        Path,
        typer.Argument(
            metavar="IN",
            help="A recording, or a folder of test cases. A case is a folder with mixture.wav "
            "and, if available, references/, examples/ and labels.txt.",
        ),
    ],
    preset: Annotated[
        list[str],
        typer.Option(
            "--preset",
            "-p",
            metavar="PRESET",
            help="A preset to compare: a name, a TOML file, or a chain as A+B. Repeatable.",
        ),
    ],
    grid: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NODE.PARAM=A,B",
            help="Try each of these values of a parameter. Repeat it to try every combination.",
        ),
    ] = None,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FOLDER",
            help="The folder for the ranking, and for a page on which to hear the results.",
            rich_help_panel=help_layout.OUTPUT,
        ),
    ] = Path("comparison"),
    save: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.toml",
            help="Save the best method, with its settings, as a preset.",
            rich_help_panel=help_layout.OUTPUT,
        ),
    ] = None,
    example: options.Examples = None,
    labels: options.Labels = None,
    label_column: options.LabelColumn = None,
    encoding: options.TextEncoding = None,
    keyword: options.Keywords = None,
    library: options.Library = None,
    given: Annotated[
        Given,
        typer.Option(
            metavar="KIND",
            help="Which of each case's own files the methods get: all, examples, labels or "
            "nothing.",
            rich_help_panel=help_layout.SOURCES,
        ),
    ] = Given.ALL,
    match: Annotated[
        str,
        typer.Option(
            metavar="GLOB", help="Use only the cases whose folder names match this pattern."
        ),
    ] = "*",
    references: options.References = None,
    measure: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="The score to rank by, such as sdr, sir or stoi.",
            rich_help_panel=help_layout.SCORING,
        ),
    ] = "sdr",
    stem: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Score only this stem. Repeatable.",
            rich_help_panel=help_layout.SCORING,
        ),
    ] = None,
    evaluator: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="An evaluator to run as well as bss-eval. Repeatable.",
            rich_help_panel=help_layout.SCORING,
        ),
    ] = None,
    group_stems: Annotated[
        bool,
        typer.Option(
            "--group-stems",
            help="Rank blind methods too: give each of their stems to the reference that it is "
            "most like, and score the sums.",
            rich_help_panel=help_layout.SCORING,
        ),
    ] = False,
    settings: options.Settings = None,
    seed: options.Seed = None,
    allow_vst3: options.AllowVst3 = False,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Rank presets or settings by how well they separate your audio."""
    from unbraid._apps.compare.page import render_comparison, table

    if input.is_dir() and (references or labels):
        raise UnbraidError("References and labels belong to one recording; put them in each case.")
    searcher = Searcher(library, None, parse_settings(settings or ()))
    methods = preset_methods(
        preset, parse_grid(grid or ()), searcher.other_settings, seed, allow_vst3=allow_vst3
    )
    paths = [output / name for name in ("ranking.csv", "ranking.json", "index.html")]
    evaluators = make_evaluators(Registry(), ["bss-eval", *(evaluator or ())])
    comparison = Comparison(evaluators, measure, stem or (), output, group_stems)
    examples, words = options.by_name(example, "--example"), options.words_by_source(keyword)

    def with_guidance(case: Case) -> Case:
        """Give a case the examples, marks and search results that the options call for.

        With a library but no keywords, the names of the case's references are the keywords.
        Keywords replace the case's own examples.
        """
        keywords = words or {name: name for name in case.references if library}
        found = searcher.find(keywords) if keywords or library else SearchResults()
        uses_own_examples = given in (Given.ALL, Given.EXAMPLES) and not keywords
        own_examples = case.examples if uses_own_examples else {}
        marks = case.marks if given in (Given.ALL, Given.LABELS) else ()
        return dataclasses.replace(
            case, examples={**own_examples, **examples}, marks=marks, found=found
        )

    with console.progress_bar() as progress:
        if input.is_dir():
            folders = case_folders(input, match)
            cases = [with_guidance(read_case(f, label_column, encoding)) for f in folders]
        else:
            true_sources = open_stems(references) if references else {}
            marks = (
                load_labels(labels, column=label_column, recording=input, encoding=encoding)
                if labels
                else ()
            )
            cases = [with_guidance(Case(input.name, from_file(input), true_sources, marks=marks))]
        inputs = [labels, *(file for case in cases for file in case.files)]
        check_targets([*paths, *([save] if save else [])], inputs=inputs, overwrite=overwrite)
        results = comparison.run(methods, cases, progress)
        notes = [holdout.NOTE] if not all(case.references for case in cases) else []
        notes += [grouping.NOTE.format(r.method.name) for r in results if r.is_grouped]
        notes += [f"{r.method.name} has no rank. {r.error}" for r in results if r.error]
        rows = comparison.rows(results)
        best = rows[0]
        if "rank" not in best:
            raise UnbraidError(f"No method could be ranked. {best['method']}: {best['fault']}")
        progress("Drawing the page", None)
        page = render_comparison(comparison, results, cases[0], notes)
    summary = json.dumps({"measure": measure, "notes": notes, "methods": rows}, indent=2)
    csv_rows = [{key: value for key, value in row.items() if key != "cases"} for row in rows]
    with Transaction(overwrite=overwrite) as transaction:
        for path, text in zip(paths, (csv_text(csv_rows), summary, page), strict=True):
            transaction.write_text(path, text)
        if save:
            winner = next(method for method in methods if method.name == best["method"])
            description = f"{winner.name}: the best by {measure} on {input.resolve().name}."
            transaction.write_text(save, winner.graph.as_toml(description))
    for note in notes:
        console.tell(note)
    if as_json:
        print(summary)
        return
    console.table(*table(rows))
    for path in filter(None, [*paths, save]):
        console.say(str(path))
