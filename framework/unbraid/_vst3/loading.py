"""Loading a graph into pedalboard, by way of a temporary bundle.

The bundle must exist for as long as the loaded instance does. A Pedalboard keeps an instance alive
without its Python object, so Python cannot tell when it is unloaded. The worker can, so it removes
the bundle as it exits, if a marker file says that the bundle was made for the worker's host.
"""

import atexit
import contextlib
import os
import shutil
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from unbraid._base.errors import UnbraidError
from unbraid._base.files import file_name
from unbraid._vst3.bundle import write_bundle
from unbraid._vst3.chain import Member
from unbraid._vst3.slack import SLACK_MS
from unbraid._vst3.systems import this_system

if TYPE_CHECKING:
    from pedalboard import Plugin

_PREFIX = "unbraid-plugin-"


def load_bundle(bundle: Path) -> "Plugin":
    """Load a bundle into pedalboard, ready for a stream. It raises `ImportError` if it cannot."""
    import pedalboard

    system = this_system()
    path = bundle / system.library(bundle.stem) if system.name == "win32" else bundle
    plugin = pedalboard.load_plugin(str(path))
    # pedalboard probes a VST3 plugin with audio as it loads it. Without a reset, it would count
    # those samples towards the latency, and so fail to trim the latency from the output.
    plugin.reset()
    return plugin


def load_temporary(member: Member) -> "Plugin":
    """Export a graph to a temporary bundle, and return it as loaded by pedalboard."""
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX))
    bundle = folder / f"{file_name(member.prepared.plan.graph.name)}.vst3"
    try:
        write_bundle(bundle, [member], SLACK_MS, overwrite=False)
        plugin = load_bundle(bundle)
    except BaseException as error:
        shutil.rmtree(folder)
        if not isinstance(error, ImportError):
            raise
        raise UnbraidError(
            f"pedalboard cannot load a bundle from {folder.parent}; set TMPDIR to a folder whose "
            "files may be executed."
        ) from error
    _marker_file(bundle, os.getpid()).touch()
    atexit.register(lambda: remove_if_temporary(bundle, os.getpid()))
    return plugin


def remove_if_temporary(bundle: Path, host_pid: int) -> None:
    """Remove a bundle and its parent folder, if `load_temporary` made it in this host process."""
    with contextlib.suppress(OSError):
        _marker_file(bundle, host_pid).unlink()  # With no marker, this raises and nothing goes.
        shutil.rmtree(bundle)
        bundle.parent.rmdir()


def _marker_file(bundle: Path, host_pid: int) -> Path:
    # It is beside the bundle, because a file inside would break the code signature.
    return bundle.with_name(f"{_PREFIX}lent-to-{host_pid}")
