"""The Detector role: from a recording to findings."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

from unbraid._base.types import Floats
from unbraid.plugin._component import Component, P

_MOST_PLACES = 2000


@dataclass(frozen=True, kw_only=True)
class Finding:
    """One thing that is known of a recording: a fault, or a plain measurement.

    Examples:
        >>> buzz = Finding(kind="hum", value=-30, unit="dB", text="Hum at 50 Hz", severity=0.4)
        >>> buzz.is_fault, buzz.times
        (True, ())
    """

    kind: str
    """What it is, such as "clipping", "clicks", "hum", "dropouts", "noise" or "reverberation"."""
    value: float
    """Its measure."""
    unit: str
    """The measure's unit, in plain terms, such as "dBFS" or "% of the samples"."""
    text: str
    """The finding in a few words, with its measure and no full stop."""
    times: Sequence[tuple[float, float]] = ()
    """The start and end in seconds of each place where it is. With none, it is everywhere."""
    channels: Sequence[int] = ()
    """The channels that have it, counted from 0. With none, it is about them all."""
    hertz: tuple[float, float] | None = None
    """The range of frequencies that it fills, unless that is all of them."""
    severity: float = 0
    """From 0, for a measurement, to 1. A fault that is 50 dB under the sound has about 0.05, and
    one that is as loud as the sound has 1."""
    preset: str | None = None
    """The cleaning preset that treats it, if there is one."""
    settings: Mapping[str, object] = field(default_factory=dict)
    """Settings for that preset, as `NODE.PARAM`."""
    preset_if: Mapping[str, str] = field(default_factory=dict)
    """A better preset for a recording that has a finding of another kind, by that kind.

    Such a recording also leaves no doubt that this is a fault: `on_request` is then cleared.
    """
    order: float = 50
    """Where its treatment goes in a chain, lowest first. Clipping has 10, dropouts 20, clicks 30,
    an offset 35, hum 40, reverberation 60 and noise 70."""
    on_request: bool = False
    """Whether it may be intended, and so is treated only if the user asks."""

    @property
    def is_fault(self) -> bool:
        """Whether it is surely something wrong: neither a measurement nor perhaps intended."""
        return self.severity > 0 and not self.on_request


class Marked(NamedTuple):
    """A place that the user has marked, in seconds and Hz.

    Examples:
        >>> Marked(1.0, 1.5, 0, 8000, "The mark at 1 s").end
        1.5
    """

    start: float
    end: float
    low: float
    high: float
    name: str
    """What to call it at the start of a message."""


@dataclass(frozen=True, eq=False)
class Query:
    """The input of `Detector.open`: what is known of a recording before it is read.

    Examples:
        >>> query = Query(16_000, 1, 16_000 * 600, 0.5, replay_audio=lambda: iter([]))
        >>> query.seconds, [start for start in range(0, 600, 10) if query.is_sampled(start, 30)]
        (600.0, [100, 300, 500])
    """

    SPAN_SECONDS: ClassVar[int] = 10
    """The length of each span that a `Scan` is given. The last has from half to 1.5 times that."""

    sample_rate: int
    channels: int
    length: int
    """The number of samples in each channel."""
    peak: float
    """An upper bound on the samples' magnitude. It is above zero: silence is not scanned."""
    replay_audio: Callable[[], Iterator[Floats]]
    """Reads the recording from its start, in blocks of (channels, samples)."""
    like: Marked | None = None
    """The sound to look for, if the detector `needs_mark`."""
    report: Callable[[float], None] = field(default=lambda _: None)
    """Reports the share of the work that is done, for a detector that reads the recording itself.
    """

    @property
    def seconds(self) -> float:
        """The duration."""
        return self.length / self.sample_rate

    def is_sampled(self, start: float, seconds: float) -> bool:
        """Return whether the span at `start` is one of an even spread that lasts about `seconds`.

        A costly detector can look at those spans alone.
        """
        spans = max(1, round(self.seconds / self.SPAN_SECONDS))
        count = max(1, min(spans, round(seconds / self.SPAN_SECONDS)))
        chosen = {(2 * number + 1) * spans // (2 * count) for number in range(count)}
        return round(start / self.SPAN_SECONDS) in chosen


class Places:
    """Collects a finding's times and channels in bounded memory, by joining the nearest places.

    Examples:
        >>> places = Places()
        >>> places.add(1.0, 1.5, channel=1)
        >>> places.add(1.2, 2.0, channel=0)
        >>> places.times, places.channels
        ([(1.0, 2.0)], [0, 1])
    """

    def __init__(self) -> None:
        self._times: list[tuple[float, float]] = []
        self._channels: set[int] = set()
        self._nearest = 0.0

    def __bool__(self) -> bool:
        return bool(self._times)

    def add(self, start: float, end: float, channel: int) -> None:
        """Add a place, in seconds."""
        self._times.append((float(start), float(end)))
        self._channels.add(int(channel))
        if len(self._times) > 2 * _MOST_PLACES:
            self._times = self.times

    @property
    def times(self) -> list[tuple[float, float]]:
        """Up to 2,000 places that do not overlap, in order."""
        while True:
            joined: list[tuple[float, float]] = []
            for start, end in sorted(self._times):
                if joined and start <= joined[-1][1] + self._nearest:
                    joined[-1] = joined[-1][0], max(end, joined[-1][1])
                else:
                    joined.append((start, end))
            if len(joined) <= _MOST_PLACES:
                return joined
            self._nearest = 2 * self._nearest or 0.01

    @property
    def channels(self) -> list[int]:
        """The channels of all the places, in order."""
        return sorted(self._channels)


class Scan(ABC):
    """A detector's state during one pass over one recording.

    Examples:
        >>> class Loudest(Scan):
        ...     peak = 0.0
        ...
        ...     def process(self, audio, start):
        ...         self.peak = max(self.peak, float(abs(audio).max()))
        ...
        ...     def findings(self):
        ...         yield Finding(kind="peak", value=self.peak, unit="of full scale", text="Peak")
        >>> scan = Loudest()
        >>> scan.process(np.float32([[0.1, -0.5]]), start=0)
        >>> next(scan.findings()).value
        0.5
    """

    def process(self, audio: Floats, start: float) -> None:  # noqa: B027
        """Look at the next span, (channels, samples), which begins at `start` seconds.

        It must not change the samples: other scans read them at the same time, on other threads.
        """

    @abstractmethod
    def findings(self) -> Iterable[Finding]:
        """Return what was found, now that the recording has ended."""


class Detector(Component[P], ABC):
    """A component that says what is wrong with a recording, and which preset treats it.

    `unbraid inspect` and `unbraid restore` run every installed detector, with its defaults.

    Examples:
        >>> class Nothing(Scan):
        ...     def findings(self):
        ...         return []
        >>> class Content(Detector[Params]):
        ...     name = "content"
        ...
        ...     def open(self, query):
        ...         return Nothing()
        >>> Content.role
        'detector'
    """

    role = "detector"

    needs_mark: ClassVar[bool] = False
    """Whether it looks for a sound that the user marks, as `unbraid find` does.

    It is then left out of an inspection, and its scan is given no spans: it reads `Query.like`, and
    the recording through `Query.replay_audio`.
    """

    @abstractmethod
    def open(self, query: Query) -> Scan:
        """Return a new scan for one recording."""


def severity_of(decibels: float) -> float:
    """Return the `Finding.severity` of a fault whose level against the sound is `decibels`.

    Examples:
        >>> severity_of(-25), severity_of(-80)
        (0.5, 0.05)
    """
    return round(min(max(1 + decibels / 50, 0.05), 1), 3)
