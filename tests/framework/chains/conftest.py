import importlib
from pathlib import Path

import pytest

from unbraid._apps.scaffold import Kind, Role, write_plugin


@pytest.fixture(autouse=True)
def steps(install):
    """Install the preset `dehum`, and `gate`, which is a new waveform plugin as it is written."""
    install("steps", Path(__file__).with_name("steps_plugin.py").read_text())
    write_plugin("gate", Role.SEPARATOR, Path("new"), Kind.WAVEFORMS)
    site = install("gate", "")
    (site / "gate.py").unlink()
    Path("new/gate/src/gate").rename(site / "gate")
    Path("config/presets").mkdir(parents=True)
    Path("config/presets/dehum.toml").write_text(
        'keep = "sound"\n[separators.split]\nuse = "dehummer"'
    )
    importlib.invalidate_caches()
    return importlib.import_module("steps")
