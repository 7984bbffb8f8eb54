"""A chain of unbraid's and pedalboard's effects."""

import functools
import operator
import reprlib
import sys
from collections.abc import Callable, Hashable, Iterable, Iterator, MutableSequence, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeGuard, overload

import numpy as np

from unbraid._audio.pcm import Format
from unbraid._base.errors import UnbraidError, collecting_warnings
from unbraid._base.types import Floats
from unbraid._engine.flow import Connection, Flow
from unbraid._engine.stages.base import FunctionStage, Stage
from unbraid._engine.stages.mix import MixStage
from unbraid._graph.schema import INPUT
from unbraid._live.adapter import PedalboardAdapter
from unbraid._live.effect import Effect
from unbraid._live.function import Function, FunctionAdapter
from unbraid._live.processor import Processor
from unbraid._vst3.chain import Chain

if TYPE_CHECKING:
    from pedalboard import Mix, Pedalboard, Plugin

Leaf: TypeAlias = "Effect | Plugin | Function"
Member: TypeAlias = "Leaf | Board"


class Board(Processor, MutableSequence[Member]):
    """A list of `Effect`s, pedalboard effects, functions and boards, which run in a row.

    It is called as an `Effect` is, and can be edited as a list between blocks. A new member starts
    with no state, and the samples that a removed one was holding back are lost. `export` writes
    all of it as one VST3 plugin, unless it holds a function.

    A function is given each block as (channels, samples), and returns the same shape. It gets the
    sample rate too, if it has a parameter `sample_rate` or `sr`, or else requires a second one.

    Examples:
        >>> import pedalboard
        >>> board = unbraid.Board([pedalboard.HighpassFilter(80), unbraid.Effect("hpss")])
        >>> board.append(lambda audio: np.tanh(2 * audio))
        >>> board(np.zeros((2, 8000), np.float32), 16_000).shape
        (2, 8000)
    """

    def __init__(self, members: Iterable[Member] = ()) -> None:
        super().__init__()
        self._members = [_checked(member) for member in members]
        self._running: Sequence[_Part] = []
        self._stages: dict[Hashable, Stage] = {}
        self._flow = Flow([])
        self._contents: list[tuple[Any, list[Any]]] = []  # `_containers`, as of the last block.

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
        for part in self._parts():
            if part.processor:
                part.processor.reset()

    def to_pedalboard(self) -> "Pedalboard":
        """Return a `pedalboard.Pedalboard`. It shares this board's pedalboard effects."""
        import pedalboard

        if any(isinstance(part.processor, FunctionAdapter) for part in self._parts()):
            raise UnbraidError("A Pedalboard cannot hold a function; call this Board instead.")
        plugins: Any = [m.to_pedalboard() if isinstance(m, Effect | Board) else m for m in self]
        return pedalboard.Pedalboard(plugins)

    @reprlib.recursive_repr("Board")
    def _described(self) -> str:
        members = (f"<{m._described()}>" if isinstance(m, Processor) else repr(m) for m in self)
        return f"Board [{', '.join(members)}]"

    def _check_can_copy(self) -> None:
        super()._check_can_copy()
        for member in self:
            if _is_plugin(member):
                kind = type(member).__name__
                raise UnbraidError(f"pedalboard cannot copy its {kind}; make a second Board.")

    def _chain(self, scratch: Path) -> Chain:
        return [m for member in _flattened(self, {}) for m in _adapted(member)._chain(scratch)]

    def _remedies_by_name(self) -> dict[str, str]:
        effects = [each for each in self._members if isinstance(each, Effect)]
        names = [name for effect in effects for name in effect._remedies_by_name()]
        settings = ["strength", "hear_removed", *names]
        return dict.fromkeys(settings, "settings belong to the board's Effects.")

    def _open(self, format: Format) -> None:
        if not self._contents or not all(_still_holds(*each) for each in self._contents):
            self._connect(format)
            self._contents = list(_containers(self))
        for part in self._running:
            if part.processor:
                part.processor._start(format)  # Its owner may have reset it.

    def _connect(self, format: Format) -> None:
        """Connect the present members. Those that were running already keep their state."""
        parts = self._parts()
        if is_edited := parts != self._running:
            before, now = ({p.key: p.processor for p in each} for each in (self._running, parts))
            self._stages = {key: stage for key, stage in self._stages.items() if key in now}
            for key in before.keys() ^ now.keys():  # Those that have gone, and those that are new.
                if processor := before.get(key) or now.get(key):
                    processor._close()
        for part in parts:
            if part.processor:
                part.processor._start(format)
        if is_edited:
            self._flow, self._running = _connected(parts, format, _in_blocks, self._stages), parts

    def _push(self, audio: Floats, format: Format, *, last: bool) -> Floats:
        if last:
            self._open(format)
        return self._flow.push(audio, last=last)

    def _process_whole(self, audio: Floats, format: Format) -> Floats:
        length = audio.shape[1]
        flow = _connected(self._parts(), format, functools.partial(_all_at_once, length), {})
        return np.ascontiguousarray(flow.push(audio, last=True)[:, :length])

    def _latency(self, sample_rate: int) -> int:
        return _connected(self._parts(), Format(sample_rate, 1), _in_blocks, {}).latency

    def _close(self) -> None:
        super()._close()
        for part in self._running:
            if part.processor:
                part.processor._close()
        self._running, self._stages, self._flow, self._contents = [], {}, Flow([]), []

    def _parts(self) -> list["_Part"]:
        """List the board's members, flattened and in order. A running one keeps its processor."""
        parts, running = list[_Part](), {part.key: part.processor for part in self._running}

        def add(members: Iterable[Leaf], signal: str, within: tuple[object, ...]) -> str:
            for member in members:
                key, inputs, processor = (*within, id(member)), [signal], None
                if _is_mix(member) and len(member):
                    # pedalboard loses the alignment of branches whose delays differ, so they run
                    # here. All of them start again if one comes or goes.
                    key += (member, *member)
                    inputs = [add(_flattened(branch, {}), signal, key) for branch in member]
                else:
                    processor = running.get(key) or _adapted(member)
                parts.append(_Part(key, processor, inputs))
                signal = str(len(parts))
            return signal

        add(_flattened(self, {}), INPUT, ())
        return parts


class _Part(NamedTuple):
    """A member of a board or, if `processor` is None, the sum of a `pedalboard.Mix`."""

    key: Hashable
    processor: Processor | None
    inputs: Sequence[str]
    """`INPUT`, or the numbers of earlier parts, from 1."""


def _connected(
    parts: Sequence[_Part],
    format: Format,
    as_stage: Callable[[Processor, Format], Stage],
    stages: dict[Hashable, Stage],
) -> Flow:
    """Connect a stage for each part, reusing those in `stages` and adding new ones to it."""
    for key, processor, inputs in parts:
        if key in stages:
            continue
        if processor is None:
            stages[key] = MixStage([0] * len(inputs), format.channels)
        else:
            stages[key] = as_stage(processor, format)
    return Flow([Connection(stages[p.key], p.inputs, [str(n)]) for n, p in enumerate(parts, 1)])


def _in_blocks(processor: Processor, format: Format) -> Stage:
    push = functools.partial(processor._push, format=format, last=False)
    return FunctionStage(push, processor._latency(format.sample_rate))


def _all_at_once(length: int, processor: Processor, format: Format) -> Stage:
    """Make a stage for a whole recording of `length` samples, with silence after it for tails."""
    processor._close()
    latency, is_offline = 0, isinstance(processor, Effect) and not processor._streams
    # Errors and warnings would be about streaming.
    with suppress(UnbraidError), collecting_warnings():
        latency = 0 if is_offline else processor._latency(format.sample_rate)

    def process(audio: Floats) -> Floats:
        # An offline effect would learn from the trailing silence.
        wanted = length if is_offline else audio.shape[1]
        done = processor._process_whole(audio[:, :wanted], format)
        return np.pad(done, ((0, 0), (0, audio.shape[1] - done.shape[1])))

    return FunctionStage(process, latency)


def _adapted(member: Leaf) -> Processor:
    if isinstance(member, Effect):
        return member
    return PedalboardAdapter(member) if _is_plugin(member) else FunctionAdapter(member)


def _flattened(member: Member, seen: dict[int, Member]) -> Iterator[Leaf]:
    """Yield the effects inside nested boards and chains, and refuse any that occurs twice."""
    if id(member) in seen and (isinstance(member, Processor) or _is_plugin(member)):
        raise UnbraidError(
            f"One {type(member).__name__} is on the board twice, but it keeps the state of one "
            "signal; make a second one."
        )
    seen[id(member)] = member  # pedalboard may have made the object just now, and its id must last.
    if isinstance(member, Board) or _is_plugin(member, "Chain"):
        for inner in member:  # type: ignore[union-attr]
            yield from _flattened(inner, seen)
    else:
        for branch in member if _is_mix(member) else ():
            list(_flattened(branch, seen))  # Only for the check.
        yield member


def _containers(member: Any) -> Iterator[tuple[Any, list[Any]]]:
    """Yield each list of members at or within `member`, with a copy of it as it is now."""
    if isinstance(member, Board) or _is_plugin(member, "Chain") or _is_mix(member):
        held: Any = member._members if isinstance(member, Board) else member
        yield held, list(held)
        for inner in held:
            yield from _containers(inner)


def _still_holds(container: Any, members: list[Any]) -> bool:
    return len(container) == len(members) and all(map(operator.is_, container, members))


def _is_plugin(member: object, kind: str = "Plugin") -> TypeGuard["Plugin"]:
    """Return whether `member` is of pedalboard's class `kind`, without importing pedalboard."""
    return isinstance(member, getattr(sys.modules.get("pedalboard"), kind, ()))


def _is_mix(member: object) -> TypeGuard["Mix"]:
    return _is_plugin(member, "Mix")


def _checked(member: Any) -> Member:
    is_function = callable(member) and not isinstance(member, type)
    if member.is_effect if _is_plugin(member) else is_function:
        return member  # type: ignore[no-any-return]
    raise UnbraidError(
        f"A board cannot hold {member!r}; give an Effect, a Board, a pedalboard effect or a "
        "function."
    )
