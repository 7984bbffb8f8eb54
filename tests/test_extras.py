"""unbraid and its extras ask only for releases that have a wheel for the system."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]


def mac(machine, darwin):
    version = f"Darwin Kernel Version {darwin}: Mon Jul 29 21:14:30 PDT 2024; root:xnu-10063.141.2"
    return "darwin", machine, darwin, version


@pytest.mark.parametrize(
    ("system", "has_rnnoise"),
    [
        (mac("arm64", "21.6.0"), False),
        (mac("arm64", "23.6.0"), False),
        (mac("arm64", "24.0.0"), True),
        (mac("arm64", "25.1.0"), True),
        (mac("x86_64", "24.0.0"), False),
        (("linux", "x86_64", "6.8.0-31-generic", "#31-Ubuntu SMP PREEMPT_DYNAMIC"), True),
        (("win32", "AMD64", "2022Server", "10.0.20348"), True),
    ],
)
def test_neural_brings_the_runtime_and_rnnoise_only_where_it_runs(system, has_rnnoise):
    keys = ("sys_platform", "platform_machine", "platform_release", "platform_version")
    environment = dict(zip(keys, system, strict=True)) | {"python_version": "3.12"}
    listed = map(Requirement, PROJECT["optional-dependencies"]["neural"])
    names = [each.name for each in listed if not each.marker or each.marker.evaluate(environment)]
    assert names == ["onnxruntime", *["pyrnnoise"] * has_rnnoise]


@pytest.mark.parametrize(
    ("platform", "machine", "allows_later"),
    [("darwin", "x86_64", False), ("darwin", "arm64", True), ("linux", "x86_64", True)],
)
def test_only_an_intel_mac_is_held_to_numba_0_62(platform, machine, allows_later):
    environment = {"sys_platform": platform, "platform_machine": machine}
    listed = (each for each in map(Requirement, PROJECT["dependencies"]) if each.name == "numba")
    bounds = [
        each.specifier for each in listed if not each.marker or each.marker.evaluate(environment)
    ]
    assert all("0.62.1" in bound for bound in bounds)
    assert all("0.63.0" in bound for bound in bounds) == allows_later
