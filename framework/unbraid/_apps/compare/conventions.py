"""Choosing how to score a data set: by the user's options, or else as papers on it do."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from unbraid._apps.compare.averages import Average
from unbraid._apps.compare.cases import CaseFiles
from unbraid._apps.compare.data_sets import Layout
from unbraid._graph.registry import Registry
from unbraid._graph.schema import NOISE
from unbraid._run.matching import Targets, check_parts, usual_targets
from unbraid._run.scoring import evaluator_class, make_evaluators
from unbraid.plugin import Evaluator


class Convention(NamedTuple):
    """How cases are scored and ranked."""

    evaluators: Sequence[str]
    measure: str
    average: Average = Average.MEAN
    ignored: Collection[str] = ()
    """References that are not scored."""


_USUAL = {
    Layout.CASES: Convention(["bss-eval"], "sdr"),
    Layout.SONGS: Convention(["museval"], "museval_sdr", Average.MEDIAN),
    Layout.TALKERS: Convention(["si-sdr"], "si_sdr", ignored=[NOISE]),
    Layout.PAIRS: Convention(["si-sdr", "stoi", "pesq"], "si_sdr", ignored=[NOISE]),
    Layout.RECORDINGS: Convention(["dnsmos"], "dnsmos"),
}


def choose_convention(
    layout: Layout, cases: Sequence[CaseFiles], measure: str | None, evaluators: Sequence[str]
) -> Convention:
    """Return the layout's convention, with the user's measure and further evaluators.

    A measure brings the evaluator that it is named after. Cases with no references are scored on
    their examples if they have enough, and otherwise by what needs no references.
    """
    registry = Registry()
    words = f"{measure}-".replace("_", "-")
    owners = [name for name in registry.names("evaluator") if words.startswith(f"{name}-")]
    if measure and not (owners or evaluators):
        owners = [*_USUAL[Layout.CASES].evaluators]
    named = [*owners, *evaluators]
    usual = _USUAL[layout]
    if not any(case.references for case in cases):
        can_hold_back = all(len({*case.examples, *case.found.matches}) > 1 for case in cases)
        if measure and not any(evaluator_class(registry, n).needs_references for n in named):
            usual = Convention([], measure)
        elif not measure:
            usual = _USUAL[Layout.CASES if can_hold_back else Layout.RECORDINGS]
    names = list(dict.fromkeys([*usual.evaluators, *named]))
    return usual._replace(evaluators=names, measure=measure or usual.measure)


def split_settings(
    names: Sequence[str], settings: Mapping[str, object]
) -> tuple[list[Evaluator[Any]], dict[str, object]]:
    """Make the named evaluators with their settings. Return them, and the other settings."""
    own = {key: value for key, value in settings.items() if key.partition(".")[0] in names}
    others = {key: value for key, value in settings.items() if key not in own}
    return make_evaluators(Registry(), names, own), others


def choose_targets(
    given: Targets,
    cases: Sequence[CaseFiles],
    stem_lists: Iterable[Collection[str]],
    chosen: Collection[str],
) -> Targets:
    """Check the user's sums and renamings or, with none, return the usual ones that are needed.

    One set of targets serves all the methods, or their scores could not be compared.

    Args:
        given: The user's targets.
        cases: The cases.
        stem_lists: The names of each method's stems.
        chosen: The stems that the user chose to score, if any.
    """
    references = dict.fromkeys(name for case in cases for name in case.references)
    stem_lists = [chosen, *stem_lists]
    check_parts(given, {*references, *(name for stems in stem_lists for name in stems)})
    usual = (pair for stems in stem_lists for pair in usual_targets(stems, references).items())
    return given or {name: parts for name, parts in usual if set(parts).isdisjoint(chosen)}
