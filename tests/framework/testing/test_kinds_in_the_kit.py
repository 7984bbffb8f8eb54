"""The scaffold, the test kit and the manual, for separators that give more than one mask."""

import importlib
import sys
from pathlib import Path

import numpy as np
import pytest

import unbraid
from tests.support import RATE, beeps, hiss, snippets, snr
from tests.tiny_demucs import require_torch
from unbraid.plugin import Analyzer, Masker, Params, Separator, Splitter, WaveformSeparator
from unbraid.testing import checks
from unbraid_stft import StftAnalyzer, StftParams


def failures(component, **options):
    found = {}
    for check in checks(component, **options):
        try:
            if "memory" not in check.__name__:  # It is slow, and the same for every kind.
                check()
        except AssertionError as error:
            found[check.__name__] = str(error)
    return found


def run_snippet(text, names=None):
    exec(text, names := names or {"__file__": str(Path("plugin.py").resolve()), "__name__": "x"})
    return names


@pytest.mark.parametrize("kind", ["channel-masks", "spectra", "waveforms"])
def test_the_scaffold_writes_a_separator_that_conforms(cli, monkeypatch, kind):
    assert cli(f"new-plugin fresh --kind {kind}").code == 0
    monkeypatch.syspath_prepend("fresh/src")
    try:
        (separator,) = importlib.import_module("fresh").unbraid_separators()
        assert separator.output_kind == kind
        assert failures(separator, preset="fresh/src/fresh/fresh.toml") == {}
    finally:
        for name in ("fresh", "fresh.separator"):
            del sys.modules[name]


def test_only_a_separator_has_a_kind(cli):
    assert "Only a separator" in cli("new-plugin fresh --role model --kind spectra").err
    assert not Path("fresh").exists()


def test_the_tutorials_other_kinds_conform():
    medians, _, *others = snippets("tutorial.md", "python")
    names = run_snippet("\n".join([medians, *others]))
    assert failures(names["ByChannel"], params={"reach_ms": 40, "reach_hz": 50}) == {}
    assert failures(names["Declicker"]) == {}
    names["Declicker"].delay = lambda *_: 0
    assert "2 samples late" in failures(names["Declicker"])["its_stems_are_in_step_with_its_input"]


def test_the_blend_in_the_manual_runs():
    Path("blend.toml").write_text(snippets("presets.md", "toml")[3])
    stems = unbraid.separate(beeps(), sample_rate=RATE, preset="blend.toml")
    assert snr(beeps(), stems["harmonic"]) > 15


def test_the_onnx_wrapper_in_the_manual_conforms_and_is_in_step(install):
    from onnx import TensorProto, helper, save

    def ports(*names):
        return [helper.make_tensor_value_info(name, TensorProto.FLOAT, [1, 160]) for name in names]

    nodes = [
        helper.make_node("Tanh", ["state"], ["speech"]),
        helper.make_node("Identity", ["audio"], ["next_state"]),
    ]
    graph = helper.make_graph(nodes, "late", ports("audio", "state"), ports("speech", "next_state"))
    model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)])
    save(model, install("wrapper", snippets("networks.md", "python")[0]) / "model.onnx")
    assert failures(importlib.import_module("wrapper").Denoiser) == {}
    Path("x.toml").write_text("[separators.my-denoiser]")
    stems = unbraid.separate(hiss(1), sample_rate=RATE, preset="x.toml")
    assert 15 < snr(hiss(1), stems["speech"]) < 40


def test_the_pytorch_wrapper_in_the_manual_conforms():
    require_torch()
    import torch

    class Model(torch.nn.Module):
        def forward(self, audio):
            return torch.stack([torch.tanh(audio), audio], dim=1)

    shapes = [{1: torch.export.Dim.DYNAMIC, 2: torch.export.Dim.DYNAMIC}]
    program = torch.export.export(Model(), (torch.zeros(1, 2, 100),), dynamic_shapes=shapes)
    torch.export.save(program, "model.pt2")
    assert failures(run_snippet(snippets("networks.md", "python")[1])["Vocals"]) == {}


class Turning(Masker):
    def process(self, frames):
        return np.complex64([0.5 + 0.5j, 0.5 - 0.5j])[:, None, None] + 0 * frames.magnitude


class Halves(Masker):
    def process(self, frames):
        return np.full((2, *frames.magnitude.shape), 0.5, np.float32)


class TwoStems(Separator[Params]):
    """Gives each stem half."""

    name, masker = "two-stems", Halves

    def stems(self, sources):
        return ["a", "b"]

    def open(self, task):
        return self.masker()


def test_the_kit_fails_complex_masks():
    class Complex(TwoStems):
        """Turns the phase."""

        masker = Turning

    found = failures(Complex)
    assert list(found) == ["it_needs_no_correction"]
    assert 'output_kind = "spectra"' in found["it_needs_no_correction"]


def test_the_kit_fails_an_analyzer_that_cannot_be_inverted_and_a_separator_that_uses_one(install):
    class Lossy(Analyzer[Params]):
        """Drops the phase."""

        name = "lossy"

        def open(self, sample_rate):
            transform = StftAnalyzer(StftParams()).open(sample_rate)
            analyze = transform.analyze
            transform.analyze = lambda audio: np.abs(analyze(audio)).astype(np.complex64)
            return transform

    assert "it_gives_back_its_input" in failures(Lossy)
    install("lossy", "from unbraid.plugin import hookimpl\nFOUND = []\n@hookimpl\n" + HOOK)
    importlib.import_module("lossy").FOUND.append(Lossy)
    Path("x.toml").write_text("[analyzers.lossy]\n[separators.two-stems]")
    assert "give back its input" in failures(TwoStems, preset="x.toml")["it_needs_no_correction"]


HOOK = "def unbraid_analyzers(): return FOUND"


def test_the_kit_finds_a_delay_that_is_not_declared():
    class Late(Splitter):
        held = np.zeros((1, 100), np.float32)

        def process(self, audio):
            joined = np.hstack([np.broadcast_to(self.held, (len(audio), 100)), audio])
            late, self.held = np.split(joined, [audio.shape[1]], axis=1)
            return np.array([late, 0 * late])

    class Network(WaveformSeparator[Params]):
        """Is 100 samples late, and admits to 40."""

        name, streams = "network", True

        def stems(self, sources):
            return ["a", "b"]

        def delay(self, sample_rate):
            return 40

        def open(self, task):
            return Late()

    found = failures(Network)
    assert list(found) == ["its_stems_are_in_step_with_its_input"]
    assert "60 samples late" in found["its_stems_are_in_step_with_its_input"]


def test_a_plain_separator_cannot_claim_to_give_waveforms():
    class Claimant(TwoStems):
        """Has the wrong base class."""

        output_kind = "waveforms"

    assert "subclass WaveformSeparator" in failures(Claimant)["the_host_accepts_it"]
