"""`unbraid evaluate`."""

import dataclasses
import json
from pathlib import Path
from typing import Annotated

import typer

from unbraid._apps.cli import console, help_layout, options, scoring_options
from unbraid._apps.compare import data_sets
from unbraid._apps.compare.cases import find_mixture
from unbraid._apps.compare.conventions import choose_convention, choose_targets
from unbraid._apps.compare.data_sets import DataSet, Layout
from unbraid._apps.compare.estimates import holds_one_mixture, with_estimates
from unbraid._apps.compare.methods import Ready
from unbraid._apps.compare.ranking import Comparison
from unbraid._apps.compare.running import score_all
from unbraid._apps.compare.summary import Summary
from unbraid._base.errors import UnbraidError, suggest
from unbraid._graph.overrides import parse_settings
from unbraid._graph.registry import Registry
from unbraid._graph.schema import SPEECH
from unbraid._run import api
from unbraid._run.scoring import make_evaluators
from unbraid.plugin import Scores

_MAX_LISTED_CASES = 30


def evaluate(
    estimates: Annotated[
        Path,
        typer.Argument(
            metavar="STEMS",
            help="A folder of separated stems, or one stem. For a data set, the folder that holds "
            "those of all its cases.",
        ),
    ],
    references: Annotated[
        Path | None,
        typer.Argument(
            metavar="TRUE_SOURCES",
            help="A folder of the true sources, named like the stems; one true source; or a data "
            "set, as for `unbraid compare`. Without it, speech is scored by DNSMOS.",
        ),
    ] = None,
    mixture: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The recording that was separated, or a folder of noisy recordings. The scores "
            "nsdr, nsir and ideal_sdr need it.",
        ),
    ] = None,
    match: scoring_options.Match = "*",
    evaluator: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="An evaluator to run. Repeatable. For one recording, the default is all that "
            "apply. A data set always gets its usual ones too.",
            rich_help_panel=help_layout.SCORING,
        ),
    ] = None,
    measure: scoring_options.Measure = None,
    average: scoring_options.Averaging = None,
    stem: scoring_options.Stem = None,
    target: scoring_options.Target = None,
    permute: scoring_options.Permute = False,
    settings: options.EvaluatorSettings = None,
    jobs: scoring_options.Jobs = None,
    fresh: scoring_options.Fresh = False,
    as_json: options.Json = False,
) -> None:
    """Score stems against the true sources, or speech on its own."""
    changes, targets = parse_settings(settings or ()), scoring_options.parse_targets(target)
    if not (data_set := _find_cases(estimates, references, mixture)):
        if measure or average or match != "*":
            raise UnbraidError(
                "--measure, --average and --match are for many cases, and these are the stems of "
                "one; choose its scores with --evaluator."
            )
        if (
            references
            and (references / "references").is_dir()
            and (own := find_mixture(references))
        ):
            references, mixture = references / "references", mixture or own
        with console.progress_bar() as progress:
            progress("Scoring", None)
            scores = api.evaluate(
                estimates,
                references,
                mixture=mixture,
                evaluators=evaluator,
                settings=changes,
                targets=targets,
                permute=permute,
            )
        _show_one(scores, stem or [*scores.stems], as_json=as_json)
        return
    data_set = data_set.matching(match)
    console.tell(data_set.description)
    if references:
        cases = with_estimates(data_set.cases, estimates)
    else:
        cases = [
            dataclasses.replace(case, estimates=dict.fromkeys(stem or [SPEECH], case.mixture))
            for case in data_set.cases
        ]
    convention = choose_convention(data_set.layout, cases, measure, evaluator or ())
    targets = choose_targets(targets, cases, [cases[0].estimates], stem or ())
    is_partial = cases[0].estimates.keys() < cases[0].references.keys() and not targets
    comparison = Comparison(
        make_evaluators(Registry(), convention.evaluators, changes),
        convention.measure,
        stem or ([*cases[0].estimates] if is_partial else ()),
        estimates,
        permutes=permute,
        targets=targets,
        ignored=convention.ignored,
    )
    methods = [Ready.UNPROCESSED] * bool(references and cases[0].has_mixture) + [Ready.ESTIMATES]
    with console.progress_bar() as progress:
        results = score_all(comparison, methods, cases, jobs=jobs, fresh=fresh, progress=progress)
    summary = Summary(results, convention.measure, average or convention.average)
    if fault := summary.rows[0].get("fault"):
        raise UnbraidError(fault)
    notes = scoring_options.describe(targets) + summary.notes
    for note in [*scoring_options.reuse(results), *notes]:
        console.tell(note)
    if as_json:
        print(json.dumps(summary.as_json(notes), indent=2))
        return
    if len(cases) <= _MAX_LISTED_CASES:
        console.table(*summary.case_table())
    for table in summary.tables():
        console.table(*table)


def _find_cases(estimates: Path, references: Path | None, mixture: Path | None) -> DataSet | None:
    """Return the cases that the arguments name, or None if they name the stems of one mixture."""
    folder = references or estimates
    if not (estimates.is_dir() and folder.is_dir()) or (mixture and not mixture.is_dir()):
        return None
    if references is None:
        each = data_sets.recordings(estimates)
        is_flat = all(case.mixture.parent == estimates for case in each.cases)
        return None if is_flat and holds_one_mixture(estimates) else each
    if mixture:
        return data_sets.pairs(mixture, references)
    if find_mixture(references):
        return None
    if found := data_sets.find_data_set(references):
        return found
    if holds_one_mixture(references):
        return None
    clean = [
        dataclasses.replace(case, references={SPEECH: case.mixture}, has_mixture=False)
        for case in data_sets.recordings(references).cases
    ]
    return DataSet(Layout.PAIRS, references, lambda: clean)


def _show_one(scores: Scores, stems: list[str], *, as_json: bool) -> None:
    for name in stems:
        if name not in scores.stems:
            raise UnbraidError(f"No stem {name!r} has scores; {suggest(name, scores.stems)}")
    scores = Scores({name: scores.stems[name] for name in stems}, scores.notes)
    if as_json:
        print(json.dumps(dataclasses.asdict(scores), indent=2))
    else:
        console.show_scores(scores)
