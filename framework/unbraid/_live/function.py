"""Running a plain Python function as a member of a `Board`."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from unbraid._audio.pcm import Format
from unbraid._base.errors import UnbraidError
from unbraid._base.types import Floats
from unbraid._live.processor import Processor
from unbraid._vst3.chain import Chain

Function: TypeAlias = Callable[..., ArrayLike]
"""Takes (channels, samples), and the sample rate if it wants that, and returns the same shape."""

_RATE_NAMES = ("sample_rate", "samplerate", "sr")


class FunctionAdapter(Processor):
    """Calls a function on each block, with no delay, and checks what it returns."""

    def __init__(self, function: Function) -> None:
        super().__init__()
        self._name = f"The function {getattr(function, '__name__', function)!r}"
        if (call := _with_rate(function)) is None:
            raise UnbraidError(f"{self._name} must take (audio), or (audio, sample_rate); wrap it.")
        self._call = call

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
        result: Any = np.asarray(self._call(audio.copy(), format.sample_rate))
        if result.shape != audio.shape or result.dtype.kind != "f":
            raise UnbraidError(
                f"{self._name} was given floats shaped {audio.shape}, and returned {result.dtype} "
                f"shaped {result.shape}; return floats of the same shape, (channels, samples)."
            )
        if not np.isfinite(result).all():
            raise UnbraidError(f"{self._name} returned NaN or infinity; correct it, and reset().")
        return np.array(result, np.float32)

    def _latency(self, sample_rate: int) -> int:
        return 0


def _with_rate(function: Function) -> Callable[[Floats, int], ArrayLike] | None:
    """Wrap `function` to take (audio, sample_rate), or return None if its signature cannot.

    The rate goes to a parameter named in `_RATE_NAMES`, or else to a required second parameter.
    """
    try:
        signature = inspect.signature(function)
    except ValueError:  # A built-in function may have no signature.
        return lambda audio, _: function(audio)
    if name := next((name for name in _RATE_NAMES if name in signature.parameters), None):
        with suppress(TypeError):
            signature.bind("audio", **{name: 0})
            return lambda audio, rate: function(audio, **{name: rate})
    for count in (1, 2):
        with suppress(TypeError):
            signature.bind(*range(count))
            return lambda *arguments: function(*arguments[:count])
    return None
