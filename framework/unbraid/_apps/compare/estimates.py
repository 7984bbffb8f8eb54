"""Finding the stems that a program has written for the cases of a data set."""

import dataclasses
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from unbraid._apps.compare.cases import CaseFiles
from unbraid._apps.compare.data_sets import files_by_place
from unbraid._audio.recording import from_file
from unbraid._base.errors import UnbraidError, collecting_warnings, warn
from unbraid._base.folders import scan_audio
from unbraid._graph.schema import SPEECH
from unbraid._run.matching import check_alike
from unbraid._run.scoring import MIXTURE

_MAX_SOURCES = 20
_SEPARATOR = re.compile(r"[-_. ]")


def holds_one_mixture(folder: Path) -> bool:
    """Tell whether a folder's files are stems of one mixture, and not separate recordings.

    They are if there are few of them, and they have one format and length.
    """
    if not 0 < len(files := [*map(Path, scan_audio(folder, recursive=False))]) <= _MAX_SOURCES:
        return False
    with collecting_warnings():  # They are given when the files are read for their scores.
        signals = [*map(from_file, files)]
    try:
        check_alike(signals)
    except UnbraidError:
        return False
    return True


def with_estimates(cases: Sequence[CaseFiles], folder: Path) -> list[CaseFiles]:
    """Give each case the stems that a folder holds for it, and leave out those that have none.

    At any depth, a stem may be CASE/STEM.wav, STEM/CASE.wav or CASE_STEM.wav. If a case has only
    one, it may be CASE.wav, and is taken for the speech.
    """
    found: dict[str, dict[str, Path]] = {case.name: {} for case in cases}
    for place, path in files_by_place(folder).items():
        case, stem = next(_readings(place, found), ("", MIXTURE))
        if stem != MIXTURE and (other := found[case].setdefault(unquote(stem), path)) != path:
            raise UnbraidError(f"{other} and {path} are stems of one name; move one of them away.")
    if not (kept := [case for case in cases if found[case.name]]):
        first = cases[0].name
        raise UnbraidError(
            f"{folder} holds no stems of these cases; name them as in {first}/STEM.wav or "
            f"{first}.wav."
        )
    if len(kept) < len(cases):
        first = next(case.name for case in cases if not found[case.name])
        warn(
            f"Cases with no stems in {folder} are left out: {len(cases) - len(kept):,}, starting "
            f"with {first}."
        )
    return [dataclasses.replace(case, estimates=_named(found[case.name], case)) for case in kept]


def _readings(place: str, cases: Collection[str]) -> Iterator[tuple[str, str]]:
    """Yield the cases that a file at this place may belong to, best first, with its stem's name."""
    *folders, name = parts = PurePosixPath(place).parts
    for start in range(len(parts)):
        if (case := "/".join(parts[start:])) in cases:
            yield case, folders[start - 1] if start else SPEECH
        for end in range(len(folders), start, -1):
            if (case := "/".join(parts[start:end])) in cases:
                yield case, name
        for cut in reversed(list(_SEPARATOR.finditer(name))):
            if (case := "/".join([*folders[start:], name[: cut.start()]])) in cases:
                yield case, name[cut.end() :]


def _named(stems: dict[str, Path], case: CaseFiles) -> dict[str, Path]:
    """Call a lone stem the speech, if its name is only a word such as "enhanced"."""
    is_speech = len(stems) == 1 and stems.keys().isdisjoint(case.references)
    return (
        {SPEECH: next(iter(stems.values()))} if is_speech and SPEECH in case.references else stems
    )
