"""A preset, used as an audio effect."""

import math
import numbers
from collections.abc import Iterator, Mapping, MutableMapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from unbraid._audio.blocks import BLOCK, regroup
from unbraid._audio.pcm import Format
from unbraid._audio.recording import from_samples
from unbraid._base.errors import UnbraidError, warn
from unbraid._base.types import Floats, StrPath
from unbraid._engine.controls import Controls
from unbraid._engine.gains import Mixer
from unbraid._engine.pipeline import Pipeline
from unbraid._engine.prepared import PreparedPlan
from unbraid._engine.stream import Stream, warm_up
from unbraid._graph.build import load_graph
from unbraid._graph.cleaning import with_removed_outputs
from unbraid._graph.linking import ALL, LINKS, Groups, as_link, checked_link, fixed_groups
from unbraid._graph.overrides import with_link
from unbraid._graph.presets import PresetLike
from unbraid._graph.streaming import can_stream, check_streams
from unbraid._live.processor import Processor
from unbraid._run.job import Job
from unbraid._run.separation import Separation
from unbraid._sources.examples import Examples
from unbraid._sources.learner import prepare
from unbraid._vst3.chain import Chain, Member
from unbraid._vst3.loading import load_temporary
from unbraid._vst3.slack import TRIAL_FORMAT, Timing, time_chain
from unbraid.plugin import SourceModel

if TYPE_CHECKING:
    from pedalboard import Plugin


class Effect(Processor):
    """A preset that is called as a pedalboard effect is, and returns a mix of its stems.

    A `pedalboard.Pedalboard` cannot hold it. Use a `Board`, or else `to_pedalboard`.

    Args:
        preset: A preset or a chain, as for `separate`. One that can stream, such as
            `"denoise-live"`, also takes blocks and can be exported. Any other takes only whole
            recordings.
        examples: Audio of each source on its own, as for `separate`. If the preset streams, a time
            range must name its file: `"FILE@START:END"`.
        models: In place of a source's examples, a model from `learn`, or its file.
        stem: The stem to keep; the others are muted. By default that is the cleaned sound, or
            the first stem of a split. But if `gains_db` is given, all the stems are kept.
        gains_db: Gains in dB by stem, which take precedence over `stem`.
        settings: Changes to the preset, as in `{"split.iterations": 10}`.
        seed: A random seed to use in place of the preset's.
        allow_vst3: Whether the preset may load VST3 plugins, which runs their code.
        link: Which channels share their masks, as for `separate`. By default, the preset decides.

    Raises:
        UnbraidError: If an argument or a file is not usable.

    Examples:
        >>> effect = unbraid.Effect("denoise-live", examples={"noise": "room.wav"})
        >>> effect.gains_db["noise"] = -20
        >>> effect.strength = 70
        >>> blocks = np.zeros((10, 256), np.float32)
        >>> cleaned = [effect(block, 16_000, reset=False) for block in blocks]
        >>> np.concatenate([*cleaned, effect.flush()]).shape
        (2560,)
    """

    _must_stream = False

    def __init__(
        self,
        preset: PresetLike,
        *,
        examples: Mapping[str, Examples] | None = None,
        models: Mapping[str, StrPath | SourceModel] | None = None,
        stem: str | None = None,
        gains_db: Mapping[str, float] | None = None,
        settings: Mapping[str, object] | None = None,
        seed: int | None = None,
        allow_vst3: bool = False,
        link: str | None = None,
    ) -> None:
        super().__init__()
        graph = load_graph(preset, with_link(settings, link), seed, allow_vst3=allow_vst3)
        given = [*(examples or ()), *(models or ())]
        if self._must_stream:
            check_streams(graph, given)
        self._job, self._streams = Job(graph, examples, models), can_stream(graph, given)
        plan = self._job.plan
        self._controls = Controls(plan, 0.0 if stem is None and gains_db else -math.inf)
        kept = (graph.keep or next(iter(plan.outputs))) if stem is None else stem
        self.gains_db.update({kept: 0, **(gains_db or {})})
        if self._streams:
            self._job.sources.learn_from_files()  # So that a bad example fails here.
        self._stream: Stream | None = None
        self._warmed_up = self._relearn_asked = False
        self._groups: Groups | None = None  # The channel groups of the last recording or stream.

    @property
    def gains_db(self) -> MutableMapping[str, float]:
        """The gain of each stem in dB. A value that is set between blocks is reached over 20 ms."""
        return self._controls.gains_db

    @property
    def strength(self) -> float:
        """How much a denoiser treats as noise, from 0 (cautious) to 100 (aggressive).

        At 50, the default, the preset sounds as it does elsewhere. It can be set between blocks.
        """
        return self._controls.strength

    @strength.setter
    def strength(self, percent: float) -> None:
        self._check_is_denoiser("strength")
        if not (isinstance(percent, numbers.Real) and 0 <= float(percent) <= 100):
            raise UnbraidError(f"The strength cannot be {percent!r}; give 0 to 100.")
        self._controls.strength = float(percent)

    @property
    def hear_removed(self) -> bool:
        """Whether a denoiser plays only what it removes, to check that no wanted sound is in it."""
        return self._controls.hear_removed

    @hear_removed.setter
    def hear_removed(self, on: bool) -> None:
        self._check_is_denoiser("removed sound to hear")
        self._controls.hear_removed = bool(on)

    @property
    def link(self) -> str:
        """Which channels share their masks: `"auto"`, `"all"`, `"none"`, or a list as in `"1+2"`.

        It can be set between blocks, and then takes effect after about half a second.
        """
        return self._controls.link

    @link.setter
    def link(self, value: str) -> None:
        link = checked_link(value)
        if link != ALL and (graph := self._job.plan.graph).channels_matter:
            raise UnbraidError(f"The preset {graph.name!r} must see all its channels together.")
        if self._format:
            fixed_groups(link, self._format.channels)  # It refuses a channel that is not there.
        self._controls.link = link

    @property
    def linked(self) -> str | None:
        """The channels that were linked in the latest audio, as a value for `link`.

        With `link="auto"`, this tells what was chosen. It is None before there is any audio.
        """
        groups = self._stream.grouping.groups if self._stream else self._groups
        return as_link(groups) if groups else None

    @property
    def learning(self) -> bool:
        """Whether a source is being learned from the stream."""
        return self._relearn_asked or (self._stream is not None and self._stream.learning)

    def relearn(self) -> None:
        """Learn the noise from the next few seconds of audio, using the present model meanwhile."""
        self._check_streams()
        plan = self._job.plan
        if not plan.can_relearn:
            raise UnbraidError(
                f"The preset {plan.graph.name!r} learns nothing from a stream; use one that takes "
                "an example of 'noise'."
            )
        self._relearn_asked = True

    def reset(self) -> None:
        super().reset()
        self._relearn_asked = False

    def to_pedalboard(self) -> "Plugin":
        """Return a copy of this effect that a `pedalboard.Pedalboard` can hold.

        The copy is exported and loaded as a temporary VST3 plugin, which needs a C compiler.
        """
        return load_temporary(self._as_member())

    def _described(self) -> str:
        return f"Effect {self._job.plan.graph.name!r} gains_db={self.gains_db}"

    def _chain(self, scratch: Path) -> Chain:
        return [self._as_member()]

    def _remedies_by_name(self) -> dict[str, str]:
        """Most of these names are the exported plugin's parameters, as pedalboard spells them."""
        remedies = dict.fromkeys(["learn", "learn_noise"], "call relearn().")
        remedies |= dict.fromkeys(["gains_db", "gain", "wet", "bypass"], "set gains_db[STEM].")
        remedies["link_channels"] = "set link."
        remedies |= dict.fromkeys(["stem", "seed", "settings"], "pass it when making the Effect.")
        for stem in self.gains_db:
            names = (f"{stem.lower()}{end}" for end in ("_gain_db", "_gain", "_db"))
            remedies |= dict.fromkeys(names, f"set gains_db[{stem!r}].")
        return remedies

    def _open(self, format: Format) -> None:
        if self._stream is None:
            self._check_streams()
            prepared = self._prepare(format.sample_rate)
            if not self._warmed_up:
                warm_up(prepared, format)
                self._warmed_up = True
            self._stream = Stream(prepared, format, self._controls)

    def _push(self, audio: Floats, format: Format, *, last: bool) -> Floats:
        assert self._stream is not None
        self._relearn_if_asked(self._stream)
        return self._stream.push(audio, last=last)

    def _process_whole(self, audio: Floats, format: Format) -> Floats:
        mixer = Mixer(self._controls.gain_db, format.sample_rate)
        run = self._run_as_stream if self._streams else self._run_offline
        return np.concatenate([mixer.mix(stems) for stems in run(audio, format)], axis=1)

    def _run_as_stream(self, audio: Floats, format: Format) -> Iterator[Mapping[str, Floats]]:
        controls = self._controls
        prepared = controls.for_mixing(self._prepare(format.sample_rate))
        pipeline = Pipeline(
            prepared, format, strength=controls.changed_strength(), link=controls.changed_link
        )
        self._relearn_if_asked(pipeline)
        yield from pipeline.run(regroup([audio], BLOCK))
        self._groups = pipeline.grouping.groups

    def _run_offline(self, audio: Floats, format: Format) -> Iterator[Mapping[str, Floats]]:
        job = self._job.with_plan(with_removed_outputs(self._job.plan))
        recording = from_samples(audio, format, "The audio")
        learned = job.sources.learn_from_recording(recording)
        separation = Separation(job, recording, learned, controls=self._controls)
        yield from separation.blocks()
        self._groups = separation.run.grouping.groups

    def _latency(self, sample_rate: int) -> int:
        if self._stream and self._format and self._format.sample_rate == sample_rate:
            return self._stream.latency
        self._check_streams()
        format = Format(sample_rate, self._job.plan.channels)
        prepared = self._controls.for_mixing(prepare(self._job.plan, {}))
        return Pipeline(prepared, format, live=True, link=ALL).latency

    def _close(self) -> None:
        super()._close()
        if self._stream:
            self._groups = self._stream.grouping.groups
        self._stream = None

    def _check_streams(self) -> None:
        check_streams(self._job.plan.graph, self._job.plan.given)

    def _check_is_denoiser(self, what: str) -> None:
        if not self._controls.is_denoiser:
            raise UnbraidError(
                f"The preset {self._job.plan.graph.name!r} removes nothing, so it has no {what}; "
                "use a cleaning preset, such as a denoiser."
            )

    def _relearn_if_asked(self, running: Pipeline | Stream) -> None:
        if self._relearn_asked:
            self._relearn_asked = False
            running.relearn()

    def _prepare(self, sample_rate: int | None) -> PreparedPlan:
        return prepare(self._job.plan, self._job.sources.learn_from_files(sample_rate))

    def _as_member(self) -> Member:
        self._check_streams()
        if self._job.sources.needs_rate:
            raise UnbraidError(
                "A VST3 plugin runs at any sample rate, so an array example needs its own; "
                "give it as (array, sample_rate)."
            )
        plan = self._job.plan
        if plan.channels > TRIAL_FORMAT.channels:
            raise UnbraidError(
                f"The preset {plan.graph.name!r} needs {plan.channels} channels, and an exported "
                "plugin has at most 2; use it as an Effect, or on files."
            )
        if self.link not in LINKS:
            raise UnbraidError(
                f"An exported plugin has at most 2 channels, so 'link' cannot list {self.link}; "
                "give auto, all or none."
            )
        if plan.graph.channels_matter:
            warn(
                f"The preset {plan.graph.name!r} needs stereo, so use its plugin on stereo tracks."
            )
        return Member(self._prepare(None), self._controls)


class StreamingEffect(Effect):
    """An `Effect` that refuses a preset which cannot stream, before it looks at any example."""

    _must_stream = True

    @property
    def files(self) -> list[Path]:
        """The files of its preset, examples and models."""
        return self._job.files

    def timing(self) -> Timing:
        """Time it as an exported plugin would run it."""
        return time_chain([self._as_member()])
