"""A chain of unbraid's and pedalboard's effects."""

from collections.abc import Iterable, Iterator, MutableSequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard, overload

import numpy as np

from unbraid._audio.pcm import Format
from unbraid._base.errors import UnbraidError, collecting_warnings
from unbraid._base.types import Floats
from unbraid._engine.alignment import Aligner
from unbraid._live.adapter import PedalboardAdapter
from unbraid._live.effect import Effect
from unbraid._live.processor import Processor
from unbraid._vst3.chain import Chain

if TYPE_CHECKING:
    from pedalboard import Mix, Pedalboard, Plugin

Member: TypeAlias = "Effect | Board | Plugin"


class Board(Processor, MutableSequence[Member]):
    """A list of `Effect`s, pedalboard effects and other boards, which run one after another.

    It is called as an `Effect` is, and can be edited as a list between blocks. A new member starts
    with no state, and the samples that a removed one was holding back are lost. `export` writes
    all of it as one VST3 plugin.

    Examples:
        >>> import pedalboard
        >>> board = unbraid.Board([pedalboard.HighpassFilter(80), unbraid.Effect("hpss")])
        >>> board.append(pedalboard.Gain(-6))
        >>> board(np.zeros((2, 8000), np.float32), 16_000).shape
        (2, 8000)
    """

    def __init__(self, members: Iterable[Member] = ()) -> None:
        super().__init__()
        self._members = [_checked(member) for member in members]
        self._running: dict[int, Processor] = {}

    def __repr__(self) -> str:
        return f"<Board {self._members}>"

    def __len__(self) -> int:
        return len(self._members)

    @overload
    def __getitem__(self, index: int) -> Member: ...
    @overload
    def __getitem__(self, index: slice) -> "Board": ...
    def __getitem__(self, index: int | slice) -> Member:
        return Board(self._members[index]) if isinstance(index, slice) else self._members[index]

    def __setitem__(self, index: int | slice, value: Any) -> None:
        if isinstance(index, slice):
            self._members[index] = [_checked(member) for member in value]
        else:
            self._members[index] = _checked(value)

    def __delitem__(self, index: int | slice) -> None:
        del self._members[index]

    def insert(self, index: int, value: Member) -> None:
        """Add a member before `index`."""
        self._members.insert(index, _checked(value))

    def reset(self) -> None:
        super().reset()
        for processor in self._processors().values():
            processor.reset()

    def to_pedalboard(self) -> "Pedalboard":
        """Return a `pedalboard.Pedalboard`. It shares this board's pedalboard effects."""
        import pedalboard

        self._processors()  # Refuses a member that is there twice.
        return pedalboard.Pedalboard(
            [m.to_pedalboard() if isinstance(m, Effect | Board) else m for m in self._members]
        )

    def _chain(self, scratch: Path) -> Chain:
        return [member for each in self._processors().values() for member in each._chain(scratch)]

    def _remedies_by_name(self) -> dict[str, str]:
        effects = [each for each in self._members if isinstance(each, Effect)]
        names = [name for effect in effects for name in effect._remedies_by_name()]
        settings = ["strength", "hear_removed", *names]
        return dict.fromkeys(settings, "settings belong to the board's Effects.")

    def _open(self, format: Format) -> None:
        chain = self._processors()
        for key in self._running.keys() - chain.keys():
            self._running[key]._close()
        for key, processor in chain.items():
            if key not in self._running:
                processor._close()
            processor._start(format)
        self._running = chain

    def _push(self, audio: Floats, format: Format, *, last: bool) -> Floats:
        if last:  # As in pedalboard, silence enters the first member, so that tails ring on.
            self._open(format)
            audio = np.pad(audio, ((0, 0), (0, self._latency(format.sample_rate))))
        for processor in self._running.values():
            audio = processor._push(audio, format, last=False)
        return audio

    def _process_whole(self, audio: Floats, format: Format) -> Floats:
        chain, length, latency = self._processors().values(), audio.shape[1], 0
        offline = [each for each in chain if isinstance(each, Effect) and not each._streams]
        for processor in chain:
            processor._close()
            with suppress(UnbraidError), collecting_warnings():  # Both would be about streaming.
                latency += 0 if processor in offline else processor._latency(format.sample_rate)
        for processor in chain:
            # Tails ring on into silence, as in a stream. An offline preset would learn from it.
            wanted = length if processor in offline else length + latency
            audio = np.pad(audio[:, :wanted], ((0, 0), (0, max(0, wanted - audio.shape[1]))))
            audio = processor._process_whole(audio, format)
        return np.ascontiguousarray(audio[:, :length])

    def _latency(self, sample_rate: int) -> int:
        return sum(processor._latency(sample_rate) for processor in self._processors().values())

    def _close(self) -> None:
        super()._close()
        for processor in self._running.values():
            processor._close()
        self._running = {}

    def _processors(self) -> dict[int, Processor]:
        """List the processors that audio passes through, in order, keyed by their member's `id`."""
        return {id(member): self._processor(member) for member in _flattened(self, {})}

    def _processor(self, member: "Effect | Plugin") -> Processor:
        if isinstance(member, Effect):
            return member
        if running := self._running.get(id(member)):
            return running
        return _MixAdapter(member) if _is_mix(member) else PedalboardAdapter(member)


class _MixAdapter(PedalboardAdapter):
    """Runs each branch of a `pedalboard.Mix` as a board of its own, and adds them up.

    At the ends of its buffers, pedalboard loses the alignment of branches whose delays differ.
    """

    def __init__(self, mix: "Mix") -> None:
        super().__init__(mix)
        self._mix = mix
        self._branches: dict[Plugin, Board] = {}
        self._aligner = Aligner(0, 0)

    def _open(self, format: Format) -> None:
        if list(self._branches) != list(self._mix):
            self._branches = {branch: Board([branch]) for branch in self._mix}
            self._aligner = Aligner(len(self._branches), format.channels)
        for board in self._branches.values():
            board._start(format)

    def _push(self, audio: Floats, format: Format, *, last: bool) -> Floats:
        outputs = [board._push(audio, format, last=last) for board in self._branches.values()]
        return np.sum(self._aligner.push(outputs), axis=0) if outputs else np.zeros_like(audio)

    def _process_whole(self, audio: Floats, format: Format) -> Floats:
        outputs = (Board([branch])._process_whole(audio, format) for branch in self._mix)
        return sum(outputs, np.zeros_like(audio))

    def _latency(self, sample_rate: int) -> int:
        boards = self._branches.values() or [Board([branch]) for branch in self._mix]
        return max((board._latency(sample_rate) for board in boards), default=0)

    def _close(self) -> None:
        super()._close()
        self._branches = {}


def _flattened(member: Member, seen: dict[int, Member]) -> Iterator["Effect | Plugin"]:
    """Yield the effects inside nested boards and chains, and refuse any that occurs twice."""
    if id(member) in seen:
        raise UnbraidError(
            f"One {type(member).__name__} is on the board twice, but it keeps the state of one "
            "signal; make a second one."
        )
    seen[id(member)] = member  # pedalboard may have made the object just now, and its id must last.
    if isinstance(member, Effect):
        yield member
    elif isinstance(member, Board) or _is_chain(member):
        for inner in member:  # type: ignore[union-attr]
            yield from _flattened(inner, seen)
    else:
        for branch in member if _is_mix(member) else ():
            list(_flattened(branch, seen))  # Only for the check: a mix runs its own branches.
        yield member


def _is_chain(plugin: "Plugin") -> bool:
    import pedalboard

    return isinstance(plugin, pedalboard.Chain)


def _is_mix(plugin: "Plugin") -> TypeGuard["Mix"]:
    import pedalboard

    return isinstance(plugin, pedalboard.Mix)


def _checked(member: object) -> Member:
    if isinstance(member, Effect | Board):
        return member
    import pedalboard

    if isinstance(member, pedalboard.Plugin) and member.is_effect:
        return member
    raise UnbraidError(
        f"A board cannot hold {member!r}; give an Effect, a Board or a pedalboard effect."
    )
