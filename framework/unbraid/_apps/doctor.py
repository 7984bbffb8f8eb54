"""Checking an installation: the Python, the libraries, the extras, weights, ffmpeg and bundles."""

import importlib
import platform
import sys
import tempfile
from collections.abc import Callable, Iterator
from importlib import metadata
from pathlib import Path
from typing import Literal, NamedTuple

from packaging.requirements import Requirement

from unbraid._audio.devices import load_portaudio
from unbraid._audio.ffmpeg.programs import INSTALL_FFMPEG, is_installed, output_of
from unbraid._base.downloading import OFFLINE_VARIABLE, address, is_offline
from unbraid._base.errors import UnbraidError, collecting_warnings, in_words
from unbraid._base.weights import WeightFile, Weights, find_copy, use_folder
from unbraid._graph.registry import Registry
from unbraid._graph.weights import declared_weights
from unbraid._vst3.checking import check_bundle, installed_bundles
from unbraid._vst3.compiler import compilers
from unbraid._vst3.contents import FORMAT, read_format
from unbraid._vst3.systems import this_system

_PURPOSES_BY_EXTRA = {
    "neural": "The presets for speech need it",
    "songs": "The presets for songs need it",
    "studio": "`unbraid studio` needs it",
    "cluster": "A batch on several computers needs it",
    "dnsmos": "Scores with no reference need it",
    "pesq": "PESQ scores need it",
}


class Finding(NamedTuple):
    """The outcome of one check. A note reports a missing feature that only some users need."""

    verdict: Literal["ok", "note", "fault"]
    subject: str
    text: str
    """For a note or a fault, the cause and then the remedy."""


def examine() -> Iterator[Finding]:
    """Run every check, the quick ones first."""
    yield _python()
    yield _dependencies()
    yield _attempt("Effects", "fault", _pedalboard)
    yield _attempt("Audio devices", "note", lambda: load_portaudio().get_portaudio_version()[1])
    with collecting_warnings():  # `_plugins` reports each failure.
        registry = Registry()
        weight_files = declared_weights(registry)
    yield from _plugins(registry)
    yield from map(_extra, _PURPOSES_BY_EXTRA)
    yield from map(_weights, weight_files)
    yield from map(_program, ("ffmpeg", "ffprobe"))
    yield _attempt("C compiler", "note", _compiler)
    yield from _bundles()


def _attempt(subject: str, failure: Literal["note", "fault"], check: Callable[[], str]) -> Finding:
    try:
        return Finding("ok", subject, check())
    except UnbraidError as error:
        return Finding(failure, subject, str(error))


def _python() -> Finding:
    about = f"{platform.python_version()} at {sys.executable}"
    if Path(sys.prefix).resolve().is_relative_to(Path(tempfile.gettempdir()).resolve()):
        return Finding(
            "note",
            "Python",
            f"{about} is in a temporary folder, and the plugins that it exports need it to stay; "
            "install unbraid elsewhere.",
        )
    return Finding("ok", "Python", about)


def _requirements(extra: str) -> list[Requirement]:
    """List what an extra needs on this system, with what unbraid itself needs."""
    listed = map(Requirement, metadata.requires("unbraid") or ())
    return [each for each in listed if not each.marker or each.marker.evaluate({"extra": extra})]


def _unmet(requirement: Requirement) -> str | None:
    try:
        version = metadata.version(requirement.name)
    except metadata.PackageNotFoundError:
        return f"{requirement.name} is missing"
    if requirement.specifier.contains(version, prereleases=True):
        return None
    return f"{requirement.name} is {version}, not {requirement.specifier}"


def _dependencies() -> Finding:
    subject = f"unbraid {metadata.version('unbraid')}"
    if problems := [*filter(None, map(_unmet, _requirements("")))]:
        return Finding("fault", subject, f"{in_words(problems)}; install unbraid again with pip.")
    return Finding("ok", subject, "all that it depends on is installed")


def _extra(extra: str) -> Finding:
    subject, base = f"Extra {extra}", _requirements("")
    own = [each for each in _requirements(extra) if each not in base]
    if problems := [*filter(None, map(_unmet, own))]:
        remedy = f"{_PURPOSES_BY_EXTRA[extra]}; run `pip install 'unbraid[{extra}]'`."
        return Finding("note", subject, f"{in_words(problems)}. {remedy}")
    return Finding("ok", subject, ", ".join(f"{e.name} {metadata.version(e.name)}" for e in own))


def _pedalboard() -> str:
    try:
        return f"pedalboard {importlib.import_module('pedalboard').__version__}"
    except ImportError as error:
        raise UnbraidError(
            f"pedalboard failed to load ({error}); install what it lacks (on Debian and Ubuntu, "
            "often libatomic1)."
        ) from error


def _plugins(registry: Registry) -> Iterator[Finding]:
    failures = registry.failures
    for module, error in failures.items():
        yield Finding("fault", module, f"It failed to load ({error}); repair or uninstall it.")
    if not failures:
        yield Finding("ok", "unbraid plugins", f"{len(registry.components)} components load")


def _weights(weights: Weights) -> Finding:
    """Report where a weights file is, or where it would be downloaded from. Nothing is fetched."""
    subject = f"Weights {weights.name}"
    try:
        if copy := find_copy(weights):
            return Finding("ok", subject, f"from {copy.origin}: {copy.path}")
        size = f"{weights.size / 1e6:.1f} MB" if isinstance(weights, WeightFile) else "them"
        origin = f"from {address(weights)}"
    except UnbraidError as error:
        return Finding("fault", subject, str(error))
    if is_offline():
        text = (
            f"They are not here, and {OFFLINE_VARIABLE} forbids their download ({origin}); unset "
            f"it, or {use_folder(weights)}."
        )
    else:
        text = (
            f"Their first use downloads {size} {origin}. Before a stream, or work offline, run "
            f"`unbraid fetch {weights.name}`."
        )
    return Finding("note", subject, text)


def _program(name: str) -> Finding:
    if not is_installed(name):
        return Finding("note", name, f"M4A and video need it; {INSTALL_FFMPEG}.")
    try:
        printed = output_of(name, ["-version"], 2**16)
    except OSError:
        printed = None
    if not printed:
        return Finding("fault", name, f"It is on PATH, but does not run; {INSTALL_FFMPEG}.")
    return Finding("ok", name, " ".join(printed.decode(errors="replace").split()[1:3]))


def _compiler() -> str:
    if not (found := compilers(this_system())):
        raise UnbraidError("`unbraid export` needs one; run `pip install 'unbraid[daw]'`.")
    return " ".join(found[0])


def _bundles() -> Iterator[Finding]:
    try:
        bundles, folder = installed_bundles(), this_system().folders()[0]
    except UnbraidError:  # This system has no VST3 hosts.
        return
    if not bundles:
        text = f"There are none in {folder}; `unbraid export --install` puts one there."
        yield Finding("note", "VST3 plugins", text)
    yield from map(_bundle, bundles)


def _bundle(bundle: Path) -> Finding:
    try:
        check_bundle(bundle)
    except UnbraidError as error:
        return Finding("fault", str(bundle), str(error))
    if read_format(bundle) < FORMAT:
        return Finding(
            "note",
            str(bundle),
            "It runs, but is from an earlier release, and lacks the newer controls and fixes; "
            "export it again under the same name, which your DAW's projects will still find.",
        )
    return Finding("ok", str(bundle), "it loads, and processes audio")
