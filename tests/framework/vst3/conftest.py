import os
import shutil
import sys
from pathlib import Path

import pytest

from tests.framework.vst3.support import SANITIZERS, Host, host_program
from tests.support import require
from unbraid import Effect

WARNINGS = "-Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wno-unused-parameter -Werror"
INVERT = '[effects.Invert]\n[outputs]\n"voix é 🎙" = "Invert"'


@pytest.fixture(autouse=True)
def _building(tmp_path, tmp_path_factory, monkeypatch):
    require(sys.platform == "linux" and shutil.which("cc"), "Linux and a C compiler")
    monkeypatch.setenv("CFLAGS", WARNINGS)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "logs"))


@pytest.fixture
def open_host(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("CFLAGS", f"{os.environ['CFLAGS']} {SANITIZERS}")
    Path("invert.toml").write_text(INVERT, encoding="utf-8")
    Effect("invert.toml").export("Invert.vst3")
    hosts = []

    def open_host(bundle="Invert.vst3", **variables):
        hosts.append(Host([host_program(tmp_path_factory.getbasetemp())], bundle, **variables))
        return hosts[-1]

    yield open_host
    for host in hosts:
        host.close()
