"""The separator `demucs`, and its parameters."""

import importlib.util
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from unbraid.plugin import (
    REST,
    Floats,
    HubWeights,
    Params,
    Splitter,
    Task,
    UnbraidError,
    WaveformSeparator,
)
from unbraid_demucs.channels import plan_feeds, silence_gate
from unbraid_demucs.files import in_folder, on_hub, published_sources
from unbraid_demucs.segments import SegmentSplitter

if TYPE_CHECKING:
    from unbraid_demucs.network import Network

_DEFAULT_MODEL, _DEFAULT_REVISION = "htdemucs", "main"
_VOCALS, _OTHER, _ACCOMPANIMENT = "vocals", "other", "accompaniment"
_LONGEST_SHIFT_SECONDS = 0.5
_NAME = r"[A-Za-z0-9]([A-Za-z0-9_.-]{0,60}[A-Za-z0-9])?"


class DemucsParams(Params):
    """Settings for splitting a song."""

    network: str = Field(
        _DEFAULT_MODEL,
        pattern=rf"^(hf://)?({_NAME}/)?{_NAME}$",
        description="The pretrained model, by Demucs's name for it: htdemucs; htdemucs_ft, which "
        "is fine-tuned and four times slower; htdemucs_6s, which adds guitar and piano; or "
        "OWNER/NAME on Hugging Face.",
    )
    revision: str = Field(
        _DEFAULT_REVISION,
        pattern=rf"^{_NAME}$",
        description="The commit, tag or branch of the model's repository on Hugging Face.",
    )
    folder: str = Field(
        "",
        description="A folder that holds the model, as .safetensors or .th files. Nothing is then "
        "downloaded.",
    )
    device: str = Field(
        "auto",
        pattern=r"^(auto|cpu|mps|(cuda|xpu)(:[0-9]+)?)$",
        description="Where the network runs: cpu, cuda, cuda:1, mps, xpu, or auto for a GPU if "
        "there is one.",
    )
    solo: str = Field(
        "",
        description="One of the model's sources, such as vocals or drums. There are then two "
        "stems: that one, and its accompaniment.",
    )
    residual: bool = Field(
        False,
        description="Whether to add the stem `rest`, for sound that the network puts in no source. "
        "Otherwise the last stem takes that sound.",
    )
    overlap: float = Field(
        0.25,
        ge=0,
        le=0.9,
        description="Share of each segment that the next one overlaps. Less is quicker.",
    )
    shifts: int = Field(
        0,
        ge=0,
        le=20,
        description="Number of passes to average, each shifted by a random time of up to 0.5 s. "
        "0 makes one pass, with no shift.",
    )


class Demucs(WaveformSeparator[DemucsParams]):
    """Splits a song into vocals, drums, bass and other with Demucs. Needs the `songs` extra."""

    name = "demucs"
    required_rate = 44_100
    weight_files: Sequence[HubWeights] = (on_hub(_DEFAULT_MODEL, _DEFAULT_REVISION),)

    def __init__(self, params: DemucsParams) -> None:
        super().__init__(params)
        self._model = params.network.removeprefix("hf://")
        self.weight_files = () if params.folder else (on_hub(self._model, params.revision),)
        if params.folder and _is_installed():
            self.required_rate = self._network("cpu").sample_rate

    def check_installed(self) -> None:
        if not _is_installed():
            raise UnbraidError("Songs need Demucs and PyTorch; run `pip install 'unbraid[songs]'`.")

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        known = None if self.params.folder else published_sources(self._model)
        own, solo = known or self._network("cpu").sources, self.params.solo
        if solo and solo not in own:
            raise UnbraidError(
                f"The model {self._model!r} has no source {solo!r}; set 'solo' to one of "
                f"{', '.join(own)}."
            )
        usual_order = sorted(own, key=lambda source: (source != _VOCALS, source == _OTHER))
        stems = [solo, _ACCOMPANIMENT] if solo else usual_order
        return [*stems, REST] if self.params.residual else stems

    def open(self, task: Task) -> Splitter:
        network, rate = self._network(self.params.device), task.grid.sample_rate
        mix = self._mix(network, task)
        assert task.replay_audio, "It does not stream."
        feeds = plan_feeds(task.replay_audio(), task.channels, network.channels)

        def solve(audio: Floats, start: int, length: int) -> Floats:
            stems = np.zeros((len(task.stems), task.channels, length), np.float32)
            own = np.s_[..., start : start + length]
            for feed in feeds:
                if audio[feed.channels][own].any():
                    normalized = feed.normalized(audio, network.channels)
                    sources = feed.restored(network.separate(normalized, start, length))
                    stems[:, feed.channels] = np.tensordot(mix, sources, 1)
            return stems * silence_gate(audio, rate)[own]

        stride = max(1, int((1 - self.params.overlap) * network.segment))
        shifts = task.rng.integers(round(_LONGEST_SHIFT_SECONDS * rate), size=self.params.shifts)
        return SegmentSplitter(solve, network.segment, stride, shifts.tolist() or [0], task.report)

    def _network(self, device: str) -> "Network":
        self.check_installed()
        from unbraid_demucs.network import load

        if self.params.folder:
            folder = Path(self.params.folder).expanduser()
        else:
            folder = self.weight_files[0].path().parent
        return load(*in_folder(folder, self._model), device)

    def _mix(self, network: "Network", task: Task) -> Floats:
        """Return which of the network's sources go into each stem: (stems, sources), 0 or 1."""
        solo = self.params.solo
        homes = [_ACCOMPANIMENT if solo not in ("", name) else name for name in network.sources]
        if network.sample_rate != self.required_rate or {*homes, REST} != {*task.stems, REST}:
            raise UnbraidError(
                f"The model {self._model!r} gives {', '.join(network.sources)} at "
                f"{network.sample_rate} Hz, which could not be known before it was downloaded; set "
                f"the parameter 'folder' to {self.weight_files[0].path().parent}."
            )
        return np.array([[home == stem for home in homes] for stem in task.stems], np.float32)


def _is_installed() -> bool:
    return all(map(importlib.util.find_spec, ("demucs", "torch")))
