"""The staging folder, in which workers write, and from which finished files are moved.

Each run has a folder under `STAGING_NAME`, and a worker makes a folder in it for each recording.
On a cluster, that worker may belong to another user, and may see the folder over a network.

The run's folder is what keeps other users out. It starts closed to all who cannot write in the
output folder anyway, and is opened only if a worker needs that. Even then it cannot be listed, and
its name cannot be guessed.
"""

import errno
import secrets
import shutil
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from unbraid._apps.batch.record import Fingerprint, fingerprint
from unbraid._base.errors import UnbraidError
from unbraid._base.files import Transaction, put_in_place, writing

STAGING_NAME = ".unbraid-staging"
"""The folder, inside the output folder, that holds the folder of each run."""

_CACHE_SECONDS = 65  # By default, an NFS client trusts what it knows of a folder for up to 60 s.
_POLL_SECONDS = 0.1
_GROUP_MAY_ADD = stat.S_IWGRP | stat.S_IXGRP
_OTHERS_MAY_ADD = stat.S_IWOTH | stat.S_IXOTH


@contextmanager
def staging_folder(output: Path) -> Iterator[Path]:
    """Yield a new folder for this run's workers, after removing any that a killed run left."""
    parent = output / STAGING_NAME
    shutil.rmtree(parent, ignore_errors=True)
    try:
        with writing(output):
            parent.mkdir(0o700, exist_ok=True)
            _allow(parent, stat.S_IXGRP | stat.S_IXOTH)
            this_run = _private_folder(parent)
            shared = output.stat()
            if shared.st_mode & stat.S_IWGRP and shared.st_gid == this_run.stat().st_gid:
                _allow(this_run, _GROUP_MAY_ADD)
        yield this_run
    finally:
        shutil.rmtree(parent, ignore_errors=True)


def open_to_other_users(staging: Path) -> None:
    """Let any user who knows the name of a run's folder add to it."""
    _allow(staging, _GROUP_MAY_ADD | _OTHERS_MAY_ADD)


def make_work_folder(staging: Path) -> Path:
    """In a worker, make a folder for one recording's files, which the run's owner can empty."""
    folder = _private_folder(staging)
    if _has_another_owner(folder, staging):
        _allow(folder, 0o777)
    return folder


def hand_over(file: Path, staging: Path) -> None:
    """In a worker, let the run's owner read a finished file, whatever the worker's umask."""
    if _has_another_owner(file, staging):
        _allow(file, stat.S_IRGRP | stat.S_IROTH)


def move_out(file: Path, expected: Fingerprint, target: Path) -> None:
    """Move a file from a worker's folder to `target`, where it appears whole or not at all.

    Another user's file is copied. That gives it the owner and the permissions of any new file of
    ours, so that the worker's user cannot change it later, and ours can.
    """
    staging = file.parent.parent
    wait_out_caches(file.stat, FileNotFoundError)
    if _has_another_owner(file, staging):
        copy = staging / secrets.token_hex(16)
        _copy(file, expected, copy)
        file = copy
    try:
        put_in_place(file, target)
    except OSError as error:
        if error.errno == errno.EXDEV:  # A mount or a link leads to another disk.
            _copy(file, expected, target)
        # NFS reports a failure if it repeats a rename whose reply was lost.
        elif not (target.is_file() and fingerprint(target) == expected):
            raise


def wait_out_caches(attempt: Callable[[], object], error: type[OSError]) -> None:
    """Retry a call that raises `error`, until a network file system's caches have expired.

    Such a file system may hide another machine's new file, or new permissions, for a while. It may
    also report a stale handle for a folder that was recreated under the same name.
    """
    deadline = time.monotonic() + _CACHE_SECONDS
    while True:
        try:
            attempt()
        except OSError as raised:
            may_pass = isinstance(raised, error) or raised.errno == errno.ESTALE
            if not may_pass or time.monotonic() > deadline:
                raise
            time.sleep(_POLL_SECONDS)
        else:
            return


def _copy(file: Path, expected: Fingerprint, target: Path) -> None:
    with Transaction(overwrite=True) as transaction, transaction.draft(target) as draft:
        shutil.copyfile(file, draft)
        if fingerprint(draft) != expected:
            raise UnbraidError(f"{file.name} changed on its way from the worker; run again.")


def _private_folder(parent: Path) -> Path:
    folder = parent / secrets.token_hex(16)
    folder.mkdir(0o700)
    return folder


def _has_another_owner(path: Path, staging: Path) -> bool:
    """Compare two owners as the file system names them, since a server may map users to others."""
    return path.stat().st_uid != staging.stat().st_uid


def _allow(path: Path, permissions: int) -> None:
    with suppress(OSError):  # Some file systems have no permissions, and refuse to set them.
        path.chmod(stat.S_IMODE(path.stat().st_mode) | permissions)
