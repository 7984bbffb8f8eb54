"""Running a plain Python function as a member of a `Board`."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from unbraid._audio.arrays import check_samples
from unbraid._audio.pcm import Format
from unbraid._base.errors import UnbraidError
from unbraid._base.types import Floats
from unbraid._live.processor import Processor
from unbraid._vst3.chain import Chain

Function: TypeAlias = Callable[..., ArrayLike]
"""Takes (channels, samples), and the sample rate if it wants that, and returns the same shape."""

_RATE_NAMES = ("sample_rate", "samplerate", "rate", "sr", "fs")


class FunctionAdapter(Processor):
    """Calls a function on each block, with no delay, and checks what it returns."""

    def __init__(self, function: Function) -> None:
        super().__init__()
        self._function, self._takes_rate = function, _takes_rate(function)
        self._name = f"The function {getattr(function, '__name__', function)!r}"

    def _chain(self, scratch: Path) -> Chain:
        raise UnbraidError(
            f"{self._name} cannot be part of a VST3 plugin; make it a separator, with "
            "`unbraid new-plugin`, or use pedalboard's effects."
        )

    def _open(self, format: Format) -> None:
        pass

    def _push(self, audio: Floats, format: Format, *, last: bool) -> Floats:
        return self._process_whole(audio, format) if audio.size else audio

    def _process_whole(self, audio: Floats, format: Format) -> Floats:
        rate = [format.sample_rate] if self._takes_rate else []
        result: Any = np.asarray(self._function(audio.copy(), *rate))
        if result.shape != audio.shape or result.dtype.kind != "f":
            raise UnbraidError(
                f"{self._name} was given floats shaped {audio.shape}, and returned {result.dtype} "
                f"shaped {result.shape}; return floats of the same shape, (channels, samples)."
            )
        check_samples(result, f"The result of t{self._name[1:]}", 0)
        return np.array(result, np.float32)

    def _latency(self, sample_rate: int) -> int:
        return 0


def _takes_rate(function: Function) -> bool:
    """It does if it has a second parameter, which is required or is named like a sample rate."""
    try:
        _, second, *_ = inspect.signature(function).parameters.values()
    except ValueError:  # It has one parameter, or is built in and does not say.
        return False
    is_positional = second.kind in (second.POSITIONAL_ONLY, second.POSITIONAL_OR_KEYWORD)
    return is_positional and (second.default is second.empty or second.name in _RATE_NAMES)
