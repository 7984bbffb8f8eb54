"""Messages between a bundle's C library (the bridge) and its Python process (the worker).

This is the worker's side. bridge/protocol.h describes the messages.
"""

import struct
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from unbraid._audio.pcm import Format, checked_format
from unbraid._base.errors import UnbraidError
from unbraid._base.types import Floats

_HEADER, _OPEN, _WORD = struct.Struct("II"), struct.Struct("III"), struct.Struct("I")
_KIND_OPEN, _KIND_AUDIO, _KIND_LEARNING = 1, 2, 3
_FLAG_RESET, _FLAG_LEARN, _FLAG_LOADED = 1, 2, 1 << 30
_MAX_PAYLOAD = 2**16
_MAX_FRAMES = 4096  # Samples in each channel, which VST3 calls frames.


class Block(NamedTuple):
    """An audio message from the bridge."""

    reset: bool
    """Whether to restart the stream before this block."""
    loaded: bool
    """Whether the restart is because the host has loaded a saved state."""
    learn: int
    """A bit for each "Learn noise" switch, lowest first, set if it was just switched on."""
    values: list[float]
    """The value of each control: a gain in dB, a strength in percent, or a choice's number."""
    audio: Floats
    """The input, (channels, samples)."""


def read_messages(receive: Callable[[int], bytes], count: int) -> Iterator[Format | Block]:
    """Yield the format of each stream and then its blocks, until the bridge hangs up.

    Blocks that arrive together are joined where possible, so a worker that is late catches up fast.

    Args:
        receive: Reads up to a number of bytes, as `socket.recv` does.
        count: The number of controls in each audio message.
    """
    channels, controls = 0, struct.Struct(f"I{count}f")
    for messages in _message_groups(receive):
        joined: list[Block] = []
        for kind, payload in messages:
            if kind == _KIND_OPEN:
                yield from joined
                format = _parse_open(payload, count)
                channels, joined = format.channels, []
                yield format
            else:
                _expect(kind == _KIND_AUDIO)
                _append_or_join(joined, _parse_audio(payload, controls, channels))
        yield from joined


def _message_groups(receive: Callable[[int], bytes]) -> Iterator[list[tuple[int, bytes]]]:
    """For each read, yield the (kind, payload) of the messages it completes."""
    unread = b""
    while data := receive(_MAX_PAYLOAD):
        unread, start, messages = unread + data, 0, []
        while start + _HEADER.size <= len(unread):
            kind, size = _HEADER.unpack_from(unread, start)
            _expect(size <= _MAX_PAYLOAD)
            if (end := start + _HEADER.size + size) > len(unread):
                break
            messages.append((kind, unread[end - size : end]))
            start = end
        unread = unread[start:]
        yield messages


def _parse_open(payload: bytes, count: int) -> Format:
    _expect(len(payload) == _OPEN.size)
    sample_rate, channels, bridge_count = _OPEN.unpack(payload)
    _expect(bridge_count == count)
    return checked_format("The host", Format(sample_rate, channels))


def _parse_audio(payload: bytes, controls: struct.Struct, channels: int) -> Block:
    sample_bytes = len(payload) - controls.size
    _expect(channels > 0 and sample_bytes > 0 and sample_bytes % (4 * channels) == 0)
    flags, *values = controls.unpack_from(payload)
    audio = np.frombuffer(payload, np.float32, -1, controls.size).reshape(channels, -1)
    learn = flags % _FLAG_LOADED // _FLAG_LEARN
    return Block(bool(flags & _FLAG_RESET), bool(flags & _FLAG_LOADED), learn, values, audio)


def _can_join(first: Block, second: Block) -> bool:
    """Return whether two blocks can be processed as one, because no control changes in between."""
    same_controls = second.values == first.values and not (second.reset or second.learn)
    return same_controls and first.audio.shape[1] + second.audio.shape[1] <= _MAX_FRAMES


def _append_or_join(blocks: list[Block], block: Block) -> None:
    if blocks and _can_join(blocks[-1], block):
        audio = np.concatenate([blocks[-1].audio, block.audio], axis=1)
        blocks[-1] = blocks[-1]._replace(audio=audio)
    else:
        blocks.append(block)


def open_reply(latency: int) -> bytes:
    """Encode the reply to a format: the chain's latency, in samples."""
    return _HEADER.pack(_KIND_OPEN, _WORD.size) + _WORD.pack(latency)


def learning_message(learning: bool) -> bytes:
    """Encode the message that learning has started or ended."""
    return _HEADER.pack(_KIND_LEARNING, _WORD.size) + _WORD.pack(learning)


def audio_reply(audio: Floats) -> bytes:
    """Encode the reply to a block: the output, (channels, samples)."""
    return _HEADER.pack(_KIND_AUDIO, audio.nbytes) + audio.tobytes()


def _expect(condition: bool) -> None:
    if not condition:
        raise UnbraidError(
            "The bridge that the host has loaded does not match its bundle; restart the host, or "
            "export the bundle again."
        )
