"""Cases for `denoising`, `voice` and `strength`, remixed in memory from two folders of cases.

Each case in `CASES/everyday` is named SOUND_NOISE_LEVEL, and each in `CASES/denoise` is named
NOISE_SPEAKER_LEVEL. Both hold `references/speech.wav` (the wanted sound, even if it is music),
`references/noise.wav` and `examples/noise.wav`.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.shared.audio import Samples, amplitude, frame_powers, read
from benchmarks.shared.cases import find_cases

CHANGE_DB = 12
STEADY_NOISES = ("bike", "rain", "tap")
EVENT_NOISES = ("birds", "dishes", "farm", "owls")
SENTENCE_LEVELS_DB = (5, 10, 15)


@dataclasses.dataclass(frozen=True)
class Parts:
    """The audio of a case: the wanted sound, the noise, and an example of that noise."""

    sound: Samples
    noise: Samples
    example: Samples
    rate: int

    @property
    def mixture(self) -> Samples:
        """The sound plus the noise."""
        return self.sound + self.noise


@dataclasses.dataclass(frozen=True)
class Case:
    """A description of a mixture. It holds no audio, so it is cheap to send to another process."""

    name: str
    folder: Path
    is_speech: bool
    remix: Callable[..., Parts] | None = None
    """Called as `remix(parts, *arguments)` to change the folder's audio."""
    arguments: tuple[object, ...] = ()
    example_db: float | None = 0
    """A gain in dB that makes the example too loud or too quiet. None gives no example."""

    def load(self) -> Parts:
        """Read and remix the audio."""
        parts = read_parts(self.folder)
        return self.remix(parts, *self.arguments) if self.remix else parts

    def given_example(self, parts: Parts) -> Samples | None:
        """Return the example that a method is given, from this case's loaded `parts`."""
        return None if self.example_db is None else parts.example * amplitude(self.example_db)


def read_parts(folder: Path, noise_name: str = "noise") -> Parts:
    """Read a case whose sources are `speech` and `noise_name`."""
    names = ("references/speech", f"references/{noise_name}", f"examples/{noise_name}")
    (sound, rate), (noise, _), (example, _) = (read(folder / f"{name}.wav") for name in names)
    return Parts(sound, noise, example, rate)


def with_noise(parts: Parts, noise: Samples, example_gain: float | np.floating = 1) -> Parts:
    """Replace the noise, and scale everything so that the mixture's peak is 0.7."""
    scale = 0.7 / np.abs(parts.sound + noise).max()
    signals = (parts.sound, noise, example_gain * parts.example)
    sound, noise, example = ((scale * signal).astype(np.float32) for signal in signals)
    return Parts(sound, noise, example, parts.rate)


def at_level(parts: Parts, decibels: float) -> Parts:
    """Scale the noise to lie `decibels` under the sound, and scale its example by as much."""
    gain = parts.sound.std() / parts.noise.std() / amplitude(decibels)
    return with_noise(parts, gain * parts.noise, gain)


def without_noise(parts: Parts) -> Parts:
    """Silence the noise."""
    return with_noise(parts, 0 * parts.noise)


def rising(parts: Parts) -> Parts:
    """Raise the noise steadily, by `CHANGE_DB` in all."""
    ramp = np.linspace(0, CHANGE_DB, parts.noise.shape[1])
    return with_noise(parts, parts.noise * 10 ** (ramp / 20))


def stepping(parts: Parts) -> Parts:
    """Raise the second half of the noise by `CHANGE_DB`."""
    return with_noise(parts, _halves(parts.noise, parts.noise * amplitude(CHANGE_DB)))


def switching(parts: Parts, other_folder: Path) -> Parts:
    """Replace the second half of the noise with another case's noise, at the same level."""
    other = read_parts(other_folder).noise
    return with_noise(parts, _halves(parts.noise, other * parts.noise.std() / other.std()))


def only_once(parts: Parts) -> Parts:
    """Keep one second of the noise, and add white noise 30 dB down to it and to the example."""
    length = parts.noise.shape[1]
    second = np.arange(length) // parts.rate == length // parts.rate // 2
    rng, level = np.random.default_rng(0), parts.sound.std() / amplitude(30)
    example = parts.example + rng.normal(0, level, parts.example.shape)
    noise = parts.noise * second + rng.normal(0, level, parts.noise.shape)
    return with_noise(dataclasses.replace(parts, example=example), noise)


def _halves(first: Samples, second: Samples) -> Samples:
    middle = first.shape[1] // 2
    return np.hstack([first[:, :middle], second[:, middle:]])


def one_sentence(parts: Parts, start: int, stop: int, decibels: float, white: bool) -> Parts:
    """Cut out a sentence, over the case's own noise or over white noise."""
    sound, noise = parts.sound[:, start:stop], parts.noise[:, start:stop]
    if white:
        noise = np.random.default_rng(start).normal(size=noise.shape)
    return at_level(dataclasses.replace(parts, sound=sound, noise=noise), decibels)


def sentence_spans(speech: Samples, rate: int) -> Iterator[tuple[int, int]]:
    """Yield (start, stop) in samples for stretches of 2 to 5 s that begin and end in pauses.

    A pause is at least 0.12 s that stays 25 dB under the loud frames. 0.1 s of it is kept.
    """
    hop, pause, margin = rate // 50, 6, 5  # The last two are in frames of 20 ms.
    power = frame_powers(speech[0], hop)
    loud = np.flatnonzero(power > np.percentile(power, 95) * 10**-2.5)
    phrases = np.split(loud, np.flatnonzero(np.diff(loud) > pause) + 1)
    start = None
    for phrase in phrases:
        start = max(0, phrase[0] - margin) * hop if start is None else start
        stop = (phrase[-1] + 1 + margin) * hop
        if stop - start >= 2 * rate:
            if stop - start <= 5 * rate and stop <= speech.shape[1]:
                yield int(start), int(stop)
            start = None


def _first_word(folder: Path) -> str:
    return folder.name.split("_")[0]


def everyday(
    root: Path,
    remix: Callable[..., Parts] | None = None,
    example_db: float | None = 0,
    birds: bool = False,
) -> list[Case]:
    """List the everyday cases, leaving out those of birdsong unless `birds` is set.

    The birds come with steady ambience, which only a true example can tell from the noise.
    """
    return [
        Case(folder.name, folder, folder.name.startswith("speech"), remix, (), example_db)
        for folder in find_cases(root / "everyday")
        if birds or _first_word(folder) != "birds"
    ]


def _by_sound(cases: Iterable[Case]) -> list[list[Case]]:
    return [list(group) for _, group in itertools.groupby(cases, lambda c: _first_word(c.folder))]


def everyday_switching(root: Path, example_db: float | None) -> list[Case]:
    """List the everyday cases, each switching halfway to the noise of its sound's next case."""
    return [
        dataclasses.replace(case, arguments=(other.folder,))
        for group in _by_sound(everyday(root, switching, example_db))
        for case, other in zip(group, [*group[1:], group[0]], strict=True)
    ]


def clean(root: Path) -> list[Case]:
    """List one case for each everyday sound, with no noise and no example."""
    firsts = [group[0] for group in _by_sound(everyday(root, without_noise, None))]
    return [dataclasses.replace(case, name=_first_word(case.folder)) for case in firsts]


def _without_level(folder: Path) -> str:
    return folder.name.rpartition("_")[0]


def speech_in_noise(root: Path, decibels: int, example_db: float | None) -> list[Case]:
    """List the `denoise` cases, with the speech `decibels` above the noise."""
    return [
        Case(f"{_without_level(f)}_{decibels:+}dB", f, True, at_level, (decibels,), example_db)
        for f in find_cases(root / "denoise", "*_+0dB")
    ]


def rare_events(root: Path) -> list[Case]:
    """List cases whose example is full of events, of which the mixture has only one second."""
    folders = [f for f in find_cases(root / "denoise", "*_+0dB") if _first_word(f) in EVENT_NOISES]
    return [Case(_without_level(folder), folder, True, only_once) for folder in folders]


def sentences(root: Path) -> list[Case]:
    """List cases of each speaker's first two sentences, in each steady noise and in white noise."""
    folders = find_cases(root / "denoise", "*_+0dB")
    noises = [(noise, noise) for noise in STEADY_NOISES] + [("white", STEADY_NOISES[0])]
    cases = []
    for turn, (noise, source) in enumerate(noises):
        levels = itertools.islice(itertools.cycle(SENTENCE_LEVELS_DB), turn, None)
        for folder in (f for f in folders if _first_word(f) == source):
            spans = sentence_spans(*read(folder / "references/speech.wav"))
            for number, span in enumerate(itertools.islice(spans, 2), 1):
                level, speaker = next(levels), folder.name.split("_")[1]
                name = f"{noise}_{speaker}-{number}_{level:+}dB"
                arguments = (*span, level, noise == "white")
                cases.append(Case(name, folder, True, one_sentence, arguments, None))
    return cases


@dataclasses.dataclass(frozen=True)
class Table:
    """One table of the `denoising` benchmark, and the function that lists its cases."""

    title: str
    cases: Callable[[Path], list[Case]]
    has_noise: bool = True


def _table(title: str, cases: Callable[..., list[Case]], **options: object) -> Table:
    return Table(title, functools.partial(cases, **options))


def _with_and_without(
    name: str, title: str, cases: Callable[..., list[Case]], **options: object
) -> dict[str, Table]:
    return {
        name: _table(f"{title}, with the example", cases, example_db=0, **options),
        f"{name}-none": _table(f"{title}, with no example", cases, example_db=None, **options),
    }


TABLES = {
    "everyday": _table("Everyday sounds, with the example", everyday, birds=True),
    "everyday-loud": _table("The example 20 dB too loud", everyday, example_db=20),
    "everyday-quiet": _table("The example 20 dB too quiet", everyday, example_db=-20),
    "everyday-none": _table("Everyday sounds, with no example", everyday, example_db=None),
    "clean": Table("No noise added, and no example", clean, has_noise=False),
    "sentences": Table("Single sentences in steady noise, with no example", sentences),
    "rare": Table("An example full of events that the recording has once", rare_events),
    **_with_and_without("speech-0", "Speech at 0 dB", speech_in_noise, decibels=0),
    **_with_and_without("speech-10", "Speech at 10 dB", speech_in_noise, decibels=10),
    **_with_and_without("speech-20", "Speech at 20 dB", speech_in_noise, decibels=20),
    **_with_and_without("speech-30", "Speech at 30 dB", speech_in_noise, decibels=30),
    **_with_and_without("change-rise", "Noise that rises by 12 dB", everyday, remix=rising),
    **_with_and_without("change-step", "A step of 12 dB halfway", everyday, remix=stepping),
    **_with_and_without("change-switch", "Another noise from halfway", everyday_switching),
}
