"""`unbraid compare`."""

import dataclasses
import enum
import functools
import json
from pathlib import Path
from typing import Annotated

import typer

from unbraid._apps.cli import console, help_layout, options, scoring_options
from unbraid._apps.compare import data_sets, holdout
from unbraid._apps.compare.cases import CaseFiles, open_case
from unbraid._apps.compare.conventions import choose_convention, choose_targets, split_settings
from unbraid._apps.compare.data_sets import DataSet, Layout
from unbraid._apps.compare.methods import Ready, preset_methods
from unbraid._apps.compare.ranking import Comparison
from unbraid._apps.compare.running import score_all
from unbraid._apps.compare.summary import Summary
from unbraid._audio.recording import require_file
from unbraid._base.errors import UnbraidError, collecting_warnings
from unbraid._base.files import Transaction, check_targets
from unbraid._base.table import csv_text
from unbraid._graph.overrides import parse_grid, parse_settings
from unbraid._run.scoring import MIXTURE, files_by_name, stem_files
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
            help="A recording; a data set such as MUSDB18-HQ, VoiceBank-DEMAND, LibriMix or WHAM!, "
            "or a folder in one; or a folder of cases. A case is a folder with mixture.wav and, if "
            "available, references/, examples/ and labels.txt.",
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
    match: scoring_options.Match = "*",
    references: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            help="The true sources of a recording, named like the stems. For a folder of noisy "
            "recordings, the folder of their clean versions.",
            rich_help_panel=help_layout.SCORING,
        ),
    ] = None,
    measure: scoring_options.Measure = None,
    average: scoring_options.Averaging = None,
    stem: scoring_options.Stem = None,
    target: scoring_options.Target = None,
    evaluator: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="An evaluator to run as well as the usual ones. Repeatable.",
            rich_help_panel=help_layout.SCORING,
        ),
    ] = None,
    permute: scoring_options.Permute = False,
    group_stems: Annotated[
        bool,
        typer.Option(
            "--group-stems",
            help="Rank blind methods with any number of stems: give each stem to the reference "
            "that it is most like, and score the sums.",
            rich_help_panel=help_layout.SCORING,
        ),
    ] = False,
    settings: options.Settings = None,
    seed: options.Seed = None,
    allow_vst3: options.AllowVst3 = False,
    jobs: scoring_options.Jobs = None,
    fresh: scoring_options.Fresh = False,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Rank presets or settings by how well they separate your audio."""
    from unbraid._apps.compare.page import render_comparison

    searcher = Searcher(library, None, parse_settings(settings or ()))
    search = functools.cache(lambda keywords: searcher.find(dict(keywords)))
    examples, words = options.by_name(example, "--example"), options.words_by_source(keyword)

    def with_guidance(case: CaseFiles) -> CaseFiles:
        """Give a case the examples, marks and search results that the options call for.

        With a library but no keywords, the names of the case's references are the keywords.
        Keywords replace the case's own examples.
        """
        keywords = words or {name: name for name in case.references if library}
        found = search(tuple(keywords.items())) if keywords or library else SearchResults()
        uses_own_examples = given in (Given.ALL, Given.EXAMPLES) and not keywords
        own_examples = case.examples if uses_own_examples else {}
        if given in (Given.ALL, Given.LABELS):
            case = case.with_marks(label_column, encoding)
        return dataclasses.replace(case, examples={**own_examples, **examples}, found=found)

    data_set = _find_cases(input, references, labels, measure, match)
    cases = [*map(with_guidance, data_set.cases)]
    convention = choose_convention(data_set.layout, cases, measure, evaluator or ())
    evaluators, changes = split_settings(convention.evaluators, searcher.other_settings)
    methods = preset_methods(preset, parse_grid(grid or ()), changes, seed, allow_vst3=allow_vst3)
    stem_lists = [method.stem_names(cases[0]) for method in methods]
    targets = choose_targets(scoring_options.parse_targets(target), cases, stem_lists, stem or ())
    comparison = Comparison(
        evaluators,
        convention.measure,
        stem or (),
        output,
        groups_stems=group_stems,
        permutes=permute,
        targets=targets,
        ignored=convention.ignored,
    )
    paths = [output / name for name in ("ranking.csv", "ranking.json", "index.html")]
    inputs = (file for case in cases for file in case.files)
    check_targets([*paths, *([save] if save else [])], inputs=inputs, overwrite=overwrite)
    with console.progress_bar() as progress:
        results = score_all(
            comparison,
            [Ready.UNPROCESSED, *methods],
            cases,
            jobs=jobs,
            fresh=fresh,
            progress=progress,
        )
        summary = Summary(results, convention.measure, average or convention.average)
        best = summary.rows[0]
        if "rank" not in best:
            raise UnbraidError(f"No method could be ranked. {best['method']}: {best['fault']}")
        is_held_back = comparison.needs_references and not all(case.references for case in cases)
        notes = [holdout.NOTE] * is_held_back + scoring_options.describe(targets) + summary.notes
        progress("Drawing the page", None)
        with collecting_warnings():  # Scoring the case gave them.
            heard = open_case(next(case for case in cases if case.name in best["cases"]))
        page = render_comparison(
            comparison, summary, heard, [data_set.description] * input.is_dir() + notes
        )
    ranking = json.dumps(summary.as_json(notes), indent=2)
    with Transaction(overwrite=overwrite) as transaction:
        for path, text in zip(paths, (csv_text(summary.as_csv()), ranking, page), strict=True):
            transaction.write_text(path, text)
        if save:
            winner = next(method for method in methods if method.name == best["method"])
            description = f"{winner.name}: the best by {summary.measure} on {input.resolve().name}."
            transaction.write_text(save, winner.graph.as_toml(description))
    for note in [*scoring_options.reuse(results), *notes]:
        console.tell(note)
    if as_json:
        print(ranking)
        return
    for table in summary.tables():
        console.table(*table)
    for path in filter(None, [*paths, save]):
        console.say(str(path))


def _find_cases(
    input: Path, references: Path | None, labels: Path | None, measure: str | None, match: str
) -> DataSet:
    """Return the cases that the arguments name. For a folder, say which those are."""
    if not input.is_dir():
        return _one_case(input, references, labels)
    if labels:
        raise UnbraidError("Labels belong to one recording; put them in each case.")
    found = data_sets.pairs(input, references) if references else data_sets.find_data_set(input)
    if not (found or measure):  # It may be a large data set, in a layout that is not known.
        raise UnbraidError(
            f"{input} holds no case, and is no part of a known data set; give the folder of clean "
            "versions with --references, or rank speech with none, as in --measure dnsmos."
        )
    found = (found or data_sets.recordings(input)).matching(match)
    console.tell(found.description)
    return found


def _one_case(file: Path, references: Path | None, labels: Path | None) -> DataSet:
    require_file(file)
    if not (references or labels) and (found := data_sets.find_case(file)):
        return found
    sources = files_by_name(stem_files(references))
    sources = {name: path for name, path in sources.items() if name != MIXTURE} or sources
    return DataSet(Layout.CASES, file, lambda: [CaseFiles(file.name, file, sources, labels=labels)])
