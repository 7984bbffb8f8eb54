"""Refusing, before anything is written, a batch that could not succeed or would do harm."""

import functools
import os
from collections.abc import Iterable
from pathlib import Path

from unbraid._apps.batch.inputs import InputFile
from unbraid._apps.batch.jobs import JobPlanner, UnknownStemError
from unbraid._apps.batch.naming import mirrored_folder
from unbraid._base.errors import UnbraidError
from unbraid._base.files import identity
from unbraid._marks.files import UnmarkedRecordingError

_KEPT_FOLDERS = 64


def check_options(files: Iterable[InputFile], planner: JobPlanner) -> None:
    """Raise any error in the options that would make every one of these files fail.

    It returns at the first file whose job is valid, since stems and marks can differ from file to
    file. An error in a manifest's row fails only that row.
    """
    unknown_stem: UnknownStemError | None = None
    unmarked: UnmarkedRecordingError | None = None
    has_bad_row = False
    for file in files:
        try:
            planner.check(file)
        except UnknownStemError as error:
            unknown_stem = unknown_stem or error
        except UnmarkedRecordingError as error:
            unmarked = unmarked or error
        except UnbraidError:
            if file.row is None:
                raise
            has_bad_row = True
        else:
            return
    if unknown_stem:
        raise unknown_stem
    if unmarked and not has_bad_row:
        raise UnbraidError(f"None of the recordings has labels. {unmarked}")


def check_apart_from_inputs(files: Iterable[InputFile], output: Path) -> None:
    """Refuse to write one file for each recording into any folder that recordings are in.

    The result could replace an original, or be taken for one by the next run.
    """
    id_of = functools.lru_cache(_KEPT_FOLDERS)(identity)
    sources, targets = set(), set()
    for file in files:
        is_link = os.path.islink(file.path)  # noqa: PTH114 (Path.is_symlink can raise)
        real = Path(os.path.realpath(file.path)) if is_link else file.path
        target = output / mirrored_folder(file)
        sources |= {id_of(file.path.parent), id_of(real.parent)}
        targets.add(id_of(target))
        for folder in (file.path.parent, real.parent, target):
            if id_of(folder) and id_of(folder) in sources and id_of(folder) in targets:
                raise UnbraidError(
                    f"The results would go in {folder}, where they could replace the recordings "
                    "that are there; write to another folder."
                )
