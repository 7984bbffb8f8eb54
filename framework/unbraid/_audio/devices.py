"""Microphones and speakers, through PortAudio.

pedalboard's devices are not used: they buffer too little to record from PulseAudio without gaps.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any, Literal

import numpy as np

from unbraid._audio.blocks import resample, silence
from unbraid._audio.pcm import Format
from unbraid._base.errors import UnbraidError, listing, suggest
from unbraid._base.types import Floats

Direction = Literal["input", "output"]

_BUFFER_BLOCKS = 8


def device_names(direction: Direction) -> list[str]:
    """List the names of the input or output devices, with the default first."""
    return list(_devices(direction))


class Microphone:
    """An input device.

    Args:
        name: Any part of the device's name, or an empty string for the default device.
        sample_rate: The rate to record at, or None for the device's default.
        channels: The number of channels to record.
        block: The number of samples in each block.
    """

    def __init__(self, name: str, sample_rate: int | None, channels: int, block: int) -> None:
        self._device = _find_device("input", name)
        self._block = block
        self.format = Format(sample_rate or round(self._device["default_samplerate"]), channels)
        with _device_errors("input", self._device):
            self._stream = load_portaudio().InputStream(
                **_stream_options(self._device, self.format, block)
            )

    def blocks(self, on_dropout: Callable[[], None]) -> Iterator[Floats]:
        """Yield blocks for ever, recording from the first request on.

        `on_dropout` is called whenever samples were lost because the blocks were read too slowly.
        """
        with _device_errors("input", self._device), self._stream as stream:
            while True:
                samples, overflowed = stream.read(self._block)
                if overflowed:
                    on_dropout()
                yield samples.T


class Speaker:
    """An output device. Audio is resampled if the device does not take its rate.

    Args:
        name: Any part of the device's name, or an empty string for the default device.
        format: The format of the blocks that will be played.
        block: The number of samples in each of the device's blocks.
    """

    def __init__(self, name: str, format: Format, block: int) -> None:
        self._device = _find_device("output", name)
        self._format = format
        self._block = block
        with _device_errors("output", self._device):
            try:
                self._stream = self._open(format)
            except load_portaudio().PortAudioError:
                own_rate = round(self._device["default_samplerate"])
                self._stream = self._open(Format(own_rate, format.channels))

    def play(self, blocks: Iterable[Floats], on_dropout: Callable[[], None]) -> None:
        """Play blocks at the device's pace. `on_dropout` is called after each buffer underrun."""
        channels, stream = self._format.channels, self._stream
        blocks = resample(blocks, channels, self._format.sample_rate, round(stream.samplerate))
        # A live source never runs ahead, so it cannot fill the device's buffer. Silence does that,
        # at the start and after each underrun.
        reserve = silence(channels, _BUFFER_BLOCKS * self._block).T.copy()
        with _device_errors("output", self._device), closing(stream):
            for block in filter(np.size, blocks):
                if stream.stopped:
                    stream.start()
                    stream.write(reserve)
                if stream.write(np.ascontiguousarray(block.T)):
                    on_dropout()
                    stream.write(reserve)
            stream.stop()  # Waits for the end to be heard.

    def _open(self, format: Format) -> Any:
        return load_portaudio().OutputStream(**_stream_options(self._device, format, self._block))


def _stream_options(device: dict[str, Any], format: Format, block: int) -> dict[str, Any]:
    return {
        "device": device["index"],
        "samplerate": format.sample_rate,
        "channels": format.channels,
        "dtype": "float32",
        "blocksize": block,
        "latency": _BUFFER_BLOCKS * block / format.sample_rate,
    }


def _devices(direction: Direction) -> dict[str, dict[str, Any]]:
    portaudio = load_portaudio()
    default = portaudio.default.device[direction]
    found: dict[str, dict[str, Any]] = {}
    for device in sorted(portaudio.query_devices(), key=lambda device: device["index"] != default):
        if device[f"max_{direction}_channels"]:
            found.setdefault(device["name"], device)
    return found


def _find_device(direction: Direction, wanted: str) -> dict[str, Any]:
    devices = _devices(direction)
    if not devices:
        raise UnbraidError(f"This machine has no audio {direction} device; use a file or a pipe.")
    if not wanted or wanted in devices:
        return devices[wanted or next(iter(devices))]
    found = [name for name in devices if wanted.casefold() in name.casefold()]
    if not found:
        raise UnbraidError(
            f"No {direction} device is called {wanted!r}; {suggest(wanted, devices)}"
        )
    if len(found) > 1:
        raise UnbraidError(f"{wanted!r} fits several devices; use {listing(found, 'or')}.")
    return devices[found[0]]


@contextmanager
def _device_errors(direction: Direction, device: dict[str, Any]) -> Iterator[None]:
    """Turn PortAudio's errors into an `UnbraidError` that names the device."""
    try:
        yield
    except load_portaudio().PortAudioError as error:
        raise UnbraidError(
            f"The {direction} device {device['name']!r} failed ({error}); check it, or choose "
            "another."
        ) from error


def load_portaudio() -> Any:
    """Import and return `sounddevice`, or raise an error that says how to install PortAudio."""
    try:
        import sounddevice
    except Exception as error:  # The import starts PortAudio. Its error class is not available.
        raise UnbraidError(
            f"Audio devices need PortAudio, which failed to load ({error}); install it (on Debian "
            "and Ubuntu, libportaudio2), or use a file or a pipe."
        ) from error
    return sounddevice
