"""Writing a VST3 bundle: the bridge, the manifest that it reads, and the chain."""

import contextlib
import os
import plistlib
import shlex
import shutil
import subprocess
import tempfile
import uuid
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from unbraid._base.errors import UnbraidError, warn
from unbraid._base.files import Transaction
from unbraid._base.remedies import remedies
from unbraid._vst3.chain import Chain, effects_of
from unbraid._vst3.compiler import bridge_library
from unbraid._vst3.contents import RESOURCES, write_contents
from unbraid._vst3.manifest import MANIFEST, write_manifest
from unbraid._vst3.parameters import list_parameters
from unbraid._vst3.slack import MAX_SLACK_MS
from unbraid._vst3.systems import this_system
from unbraid._vst3.tail import tail_seconds

_NAMESPACE = uuid.UUID("6f1d0c52-8a0b-4c5e-9d57-3b7e1a24c9f0")


def write_bundle(target: Path, chain: Chain, slack_ms: float, *, overwrite: bool) -> None:
    """Export a chain as a bundle. On failure, whatever was at `target` is left as it was.

    Args:
        target: The bundle's path, which ends in `.vst3`. Hosts show its name.
        chain: The graphs, with their models. Their controls give the parameters' defaults.
        slack_ms: Latency to add to the chain's own. See `slack.py`.
        overwrite: Whether to replace an earlier export.
    """
    check_target(target, overwrite=overwrite)
    _check_settings(target, chain, slack_ms)
    name, system, parameters = target.stem, this_system(), list_parameters(chain)
    library, class_id, tail = bridge_library(system), _class_id(name, chain), tail_seconds(chain)
    with _replacing_folder(target) as bundle:
        (bundle / RESOURCES).mkdir(parents=True)
        write_contents(chain, parameters, bundle)
        write_manifest(bundle, name, class_id, parameters, slack_ms=slack_ms, tail_seconds=tail)
        binary = bundle / system.library(name)
        binary.parent.mkdir()
        binary.write_bytes(library)
        binary.chmod(0o755)
        if system.name == "darwin":
            (bundle / "Contents/Info.plist").write_bytes(_property_list(name, class_id))
            _sign(bundle, target)


def check_target(target: Path, *, overwrite: bool) -> None:
    """Refuse a path that hosts would not load, or that holds something which must be kept."""
    if target.suffix != ".vst3":
        raise UnbraidError(f"Hosts would not find {target}; give a name that ends in .vst3.")
    if not os.path.lexists(target):
        return
    if target.is_symlink() or not (target / MANIFEST).is_file():
        raise UnbraidError(f"{target} exists, and is not a bundle from unbraid; write elsewhere.")
    if not overwrite:
        raise UnbraidError(f"{target} already exists; write elsewhere, or {remedies().overwrite}.")


def _check_settings(target: Path, chain: Chain, slack_ms: float) -> None:
    if not 0 <= slack_ms <= MAX_SLACK_MS:
        raise UnbraidError(f"The slack cannot be {slack_ms} ms; give 0 to {MAX_SLACK_MS}.")
    for node in (node for member in chain for node in member.prepared.plan.graph.effects):
        if node.effect.file and node.effect.file.path.resolve() == target.resolve():
            raise UnbraidError(f"{target} would load itself, in {node.name!r}; write elsewhere.")


def _class_id(name: str, chain: Chain) -> uuid.UUID:
    """Return the VST3 class ID, by which a host's project finds the bundle again.

    It must stay the same when the bundle is exported again with new examples or settings.
    """
    plans = (effect.prepared.plan for effect in effects_of(chain))
    words = [word for plan in plans for word in (plan.graph.name, *plan.outputs)]
    return uuid.uuid5(_NAMESPACE, ascii([name, *words]))


def _sign(bundle: Path, target: Path) -> None:
    """Sign a macOS bundle ad hoc. Hosts on Apple's processors refuse one that is not signed."""
    try:
        subprocess.run(["codesign", "-f", "-s", "-", bundle], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        warn(
            f"{target} could not be signed, so a DAW may refuse it; run "
            f"`codesign -f -s - {shlex.quote(str(target))}`."
        )


def _property_list(name: str, class_id: uuid.UUID) -> bytes:
    return plistlib.dumps(
        {
            "CFBundleExecutable": name,
            "CFBundleName": name,
            "CFBundleIdentifier": f"unbraid.export.{class_id.hex}",
            "CFBundlePackageType": "BNDL",
            "CFBundleVersion": version("unbraid"),
        }
    )


@contextlib.contextmanager
def _replacing_folder(target: Path) -> Iterator[Path]:
    """Yield the path for a new folder, which replaces `target` if the block succeeds.

    Until then it has a name that no host scans.
    """
    with (
        Transaction(overwrite=False) as transaction,
        transaction.beside(target) as folder,
        tempfile.TemporaryDirectory(".part", ".unbraid-", folder) as hidden,
    ):
        new, old = Path(hidden, "new"), Path(hidden, "old")
        yield new
        try:
            if target.exists():
                target.rename(old)
            new.rename(target)
        finally:
            if old.exists() and not target.exists():
                shutil.move(old, target)
