"""The network as two separators: one for recordings, and one for streams."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from pydantic import Field

from unbraid.plugin import Floats, Params, SpanSplitter, Splitter, Task, WaveformSeparator
from unbraid_deepfilternet.features import RATE
from unbraid_deepfilternet.network import DELAY, Denoiser, speech_in
from unbraid_deepfilternet.package import ARCHIVE, require_runtime
from unbraid_deepfilternet.steady_noise import removed_steady_noise

P = TypeVar("P", bound=Params)

_SETTLING_SAMPLES = RATE


class DeepFilterNetParams(Params):
    """Settings for cleaning a recording."""

    backward_share: float = Field(
        0,
        ge=0,
        le=1,
        description="Share of the result that comes from a second pass, over the recording "
        "reversed in time. The passes make different errors, so about 0.4 sounds best. "
        "0 skips that pass, and halves the time.",
    )
    backward_in_steady_noise: bool = Field(
        True,
        description="Make the backward pass even in spans where the first pass removed only steady "
        "noise with no strong tones, such as hiss or rain. It gains next to nothing there.",
        json_schema_extra={"unused_if": {"backward_share": 0}},
    )
    warm_up_seconds: float = Field(
        2,
        ge=0,
        le=10,
        description="Length of audio that the network hears before each pass, in seconds, so that "
        "it has adapted to the noise when the pass begins.",
    )
    span_seconds: float = Field(
        30,
        ge=1,
        le=600,
        description="Length of audio that is cleaned at once, in seconds. Spans overlap, and are "
        "crossfaded. Longer spans use more memory.",
    )


class OnlineDeepFilterNetParams(Params):
    """Settings for cleaning a stream."""

    block_ms: int = Field(
        10,
        ge=10,
        le=1000,
        multiple_of=10,
        description="Length of audio that the network takes at once, in ms. The delay is 30 ms "
        "more. Longer blocks sound the same, and take less time.",
    )


class _Network(WaveformSeparator[P]):
    required_rate = RATE
    weight_files = (ARCHIVE,)

    def check_installed(self) -> None:
        require_runtime()

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return ["speech", "noise"]


class DeepFilterNet(_Network[DeepFilterNetParams]):
    """Separates recorded speech from noise with DeepFilterNet3. Needs the `neural` extra."""

    name = "deepfilternet"

    def open(self, task: Task) -> Splitter:
        span = round(self.params.span_seconds * RATE)
        return SpanSplitter(self._stems_of, span, workers=task.workers)

    def _stems_of(self, audio: Floats) -> Floats:
        if not audio.any():
            return np.stack([audio, audio])
        params, warm_up = self.params, round(self.params.warm_up_seconds * RATE)
        speech = speech_in(audio, warm_up)
        if (share := params.backward_share) and (
            params.backward_in_steady_noise or not removed_steady_noise(audio, speech)
        ):
            # That pass may begin in the middle of a word, so it counts for less at first.
            shares = share * np.minimum(np.arange(audio.shape[1], 0, -1) / _SETTLING_SAMPLES, 1)
            speech += shares * (speech_in(audio[:, ::-1], warm_up)[:, ::-1] - speech)
        return np.stack([speech, audio - speech])


class OnlineDeepFilterNet(_Network[OnlineDeepFilterNetParams]):
    """Separates live speech from noise with DeepFilterNet3. Needs the `neural` extra."""

    name = "online-deepfilternet"
    streams = True

    def block_size(self, sample_rate: int) -> int:
        return self.params.block_ms * RATE // 1000

    def delay(self, sample_rate: int) -> int:
        return DELAY

    def open(self, task: Task) -> Splitter:
        return _StreamSplitter(task.channels)


class _StreamSplitter(Splitter):
    def __init__(self, channels: int) -> None:
        self._denoiser = Denoiser(channels)

    def process(self, audio: Floats) -> Floats:
        speech = self._denoiser.push(audio)
        return np.stack([speech, np.zeros_like(speech)])  # The framework fills in the noise.
