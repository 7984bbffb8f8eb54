"""The Evaluator role: stems, with or without references, to named scores."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from unbraid._base.types import Floats
from unbraid.plugin._component import Component, P


@dataclass(frozen=True, eq=False)
class Excerpt:
    """The same stretch of time from every signal in a `Trial`, each shaped (channels, samples).

    Examples:
        >>> ones = np.ones((1, 8000), np.float32)
        >>> excerpt = Excerpt({"speech": ones / 2}, {"speech": ones}, mixture=None)
        >>> float(abs(excerpt.estimates["speech"] - excerpt.references["speech"]).max())
        0.5
    """

    estimates: Mapping[str, Floats]
    references: Mapping[str, Floats]
    mixture: Floats | None


@dataclass(frozen=True, eq=False)
class Trial:
    """What an evaluator is given: stems and their true sources. None of them is wholly silent.

    The signals come in excerpts, so that memory does not grow with their length.

    Examples:
        >>> signals = {"speech": np.ones((1, 8000), np.float32)}
        >>> excerpts = [Excerpt(signals, signals, None)]
        >>> trial = Trial(8000, ["speech"], ["speech"], False, excerpts=lambda: iter(excerpts))
        >>> sum(excerpt.estimates["speech"].shape[1] for excerpt in trial.excerpts())
        8000
    """

    sample_rate: int
    stems: Sequence[str]
    """The names of the estimates. Each has a reference of the same name, if there are any."""
    sources: Sequence[str]
    """The names of the references. One with no estimate still counts as interference."""
    has_mixture: bool
    excerpts: Callable[[], Iterator[Excerpt]]
    """Reads the signals from their start, in consecutive excerpts of up to a minute."""


@dataclass
class Scores:
    """The measures of each stem, with notes on any that could not be computed.

    Examples:
        >>> scores = unbraid.evaluate("talk.wav", "speech.wav", evaluators=["bss-eval"])
        >>> round(scores.stems["speech"]["sdr"])
        7
    """

    stems: dict[str, dict[str, float]] = field(default_factory=dict)
    """The values by stem and then by measure, as in `stems["speech"]["sdr"]`."""
    notes: list[str] = field(default_factory=list)


class Evaluator(Component[P], ABC):
    """A component that scores stems, most often by how close they come to their references.

    Examples:
        >>> class PeakError(Evaluator[Params]):
        ...     name = "peak-error"
        ...
        ...     def score(self, trial):
        ...         def error(stem):
        ...             parts = (e.estimates[stem] - e.references[stem] for e in trial.excerpts())
        ...             return max(float(abs(part).max()) for part in parts)
        ...
        ...         return Scores({stem: {"peak_error": error(stem)} for stem in trial.stems})
        >>> excerpt = Excerpt({"a": np.zeros((1, 4))}, {"a": np.ones((1, 4))}, None)
        >>> PeakError(Params()).score(Trial(8000, ["a"], ["a"], False, lambda: [excerpt])).stems
        {'a': {'peak_error': 1.0}}
    """

    role = "evaluator"

    needs_references: ClassVar[bool] = True
    """If false, it also scores stems that have no references, in trials with no `sources`. Where
    there are references, it then runs only if it is named."""

    @abstractmethod
    def score(self, trial: Trial) -> Scores:
        """Return each score that can be computed, as a finite number, and notes on the others."""
