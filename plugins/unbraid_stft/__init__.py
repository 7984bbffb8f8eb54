"""The short-time Fourier transform, as an analyzer."""

from pydantic import Field

from unbraid.plugin import Analyzer, Params, Transform, hookimpl
from unbraid_stft.transform import Stft, WindowName, fast_length


class StftParams(Params):
    """Settings of the STFT."""

    window: WindowName = Field("hann", description="The shape of the analysis window.")
    window_ms: float = Field(64, ge=2, le=2000, description="Its length, rounded to a fast size.")
    overlap: float = Field(0.75, ge=0.5, le=0.95, description="The share that frames overlap by.")


class StftAnalyzer(Analyzer[StftParams]):
    """Short-time Fourier transform with exact reconstruction."""

    name = "stft"

    def open(self, sample_rate: int) -> Transform:
        size = fast_length(self.params.window_ms * sample_rate / 1000)
        hop = max(1, round(size * (1 - self.params.overlap)))
        return Stft(self.params.window, size, hop, sample_rate)


@hookimpl
def unbraid_analyzers() -> list[type[StftAnalyzer]]:
    """Offer the analyzer."""
    return [StftAnalyzer]
