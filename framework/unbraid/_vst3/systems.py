"""Where each operating system keeps its bundles, and where a bundle keeps its library."""

import os
import platform
import sys
from pathlib import Path
from typing import NamedTuple

from unbraid._base.errors import UnbraidError


class System(NamedTuple):
    """An operating system, as `sys.platform` names it, and a processor."""

    name: str
    machine: str

    def library(self, name: str) -> Path:
        """Return the path, inside a bundle of this name, at which hosts look for the bridge."""
        if self.name == "darwin":
            return Path("Contents/MacOS", name)
        if self.name == "win32":
            return Path(f"Contents/{self.machine}-win", f"{name}.vst3")
        return Path(f"Contents/{self.machine}-linux", f"{name}.so")

    def folders(self) -> list[Path]:
        """List the folders that hosts scan. The first is the user's own."""
        if self.name == "darwin":
            return [root / "Library/Audio/Plug-Ins/VST3" for root in (Path.home(), Path("/"))]
        if self.name == "win32":
            local = os.environ.get("LOCALAPPDATA") or Path.home() / "AppData/Local"
            common = os.environ.get("COMMONPROGRAMFILES", "C:/Program Files/Common Files")
            return [Path(local, "Programs/Common/VST3"), Path(common, "VST3")]
        return [Path.home() / ".vst3", Path("/usr/lib/vst3"), Path("/usr/local/lib/vst3")]


def this_system() -> System:
    """Return the system that is running, or refuse one that has no VST3 hosts."""
    if sys.platform not in ("linux", "darwin", "win32"):
        raise UnbraidError(
            "VST3 plugins exist on Linux, macOS and Windows only; here, use an unbraid.Board to "
            "chain the effect with pedalboard's."
        )
    machine = platform.machine().lower()
    return System(sys.platform, {"amd64": "x86_64"}.get(machine, machine))
