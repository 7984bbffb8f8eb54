"""A preset that streams, used as an audio effect."""

import math
from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from unbraid._audio.blocks import BLOCK, regroup
from unbraid._audio.pcm import Format
from unbraid._base.errors import UnbraidError, warn
from unbraid._base.types import Floats, StrPath
from unbraid._engine.gains import Gains, Mixer
from unbraid._engine.pipeline import Pipeline
from unbraid._engine.prepared import PreparedPlan
from unbraid._engine.stream import Stream, warm_up
from unbraid._graph.build import load_graph
from unbraid._graph.streaming import check_streams
from unbraid._live.processor import Processor
from unbraid._run.job import Job
from unbraid._sources.examples import Examples
from unbraid._sources.learner import prepare
from unbraid._vst3.bundle import SLACK_MS, write_bundle
from unbraid._vst3.loading import load_temporary
from unbraid.plugin import SourceModel

if TYPE_CHECKING:
    from pedalboard import Plugin

_TRIAL_FORMAT = Format(48_000, 2)


class Effect(Processor):
    """A streaming preset that is called as a pedalboard effect is, and returns a mix of its stems.

    Args:
        preset: The name or the path of a preset that can stream, such as `"denoise-live"`.
        examples: Audio of each source on its own, as for `separate`. A time range must name its
            file: `"FILE@START:END"`.
        models: In place of a source's examples, a model from `learn`, or its file.
        stem: The stem to keep; the others are muted. By default that is the preset's first stem,
            but if `gains_db` is given, all the stems are kept.
        gains_db: Gains in dB by stem, which take precedence over `stem`.
        settings: Changes to the preset, as in `{"split.iterations": 10}`.
        seed: A random seed to use in place of the preset's.
        allow_vst3: Whether the preset may load VST3 plugins, which runs their code.

    Raises:
        UnbraidError: If an argument or a file is not usable, or the preset cannot stream.

    Examples:
        >>> effect = unbraid.Effect("denoise-live", examples={"noise": "room.wav"})
        >>> effect.gains_db["noise"] = -20
        >>> blocks = np.zeros((10, 256), np.float32)
        >>> cleaned = [effect(block, 16_000, reset=False) for block in blocks]
        >>> np.concatenate([*cleaned, effect.flush()]).shape
        (2560,)
    """

    def __init__(
        self,
        preset: StrPath,
        *,
        examples: Mapping[str, Examples] | None = None,
        models: Mapping[str, StrPath | SourceModel] | None = None,
        stem: str | None = None,
        gains_db: Mapping[str, float] | None = None,
        settings: Mapping[str, object] | None = None,
        seed: int | None = None,
        allow_vst3: bool = False,
    ) -> None:
        super().__init__()
        graph = load_graph(preset, settings, seed, allow_vst3=allow_vst3)
        check_streams(graph, [*(examples or ()), *(models or ())])
        self._job = Job(graph, examples, models)
        stems = self._job.plan.outputs
        self._gains = Gains(stems, 0.0 if stem is None and gains_db else -math.inf)
        self._gains.update({next(iter(stems)) if stem is None else stem: 0, **(gains_db or {})})
        self._job.sources.learn_from_files()  # So that a bad example fails here.
        self._stream: Stream | None = None
        self._warmed_up = self._relearn_asked = False

    def __repr__(self) -> str:
        return f"<Effect {self._job.plan.graph.name!r} gains_db={self._gains}>"

    @property
    def gains_db(self) -> MutableMapping[str, float]:
        """The gain of each stem in dB. A value that is set between blocks is reached over 20 ms."""
        return self._gains

    @property
    def learning(self) -> bool:
        """Whether a source is being learned from the stream."""
        return self._relearn_asked or (self._stream is not None and self._stream.pipeline.learning)

    def relearn(self) -> None:
        """Learn the noise from the next few seconds of audio, using the present model meanwhile."""
        plan = self._job.plan
        if not plan.can_relearn:
            raise UnbraidError(
                f"The preset {plan.graph.name!r} learns nothing from a stream; give one of its "
                'sources fallback = "first".'
            )
        self._relearn_asked = True

    def reset(self) -> None:
        super().reset()
        self._relearn_asked = False

    def export(self, path: StrPath, *, slack_ms: float = SLACK_MS, overwrite: bool = False) -> None:
        """Write this effect as a VST3 plugin, with the present gains as its defaults.

        Args:
            path: Where to write the bundle. It must end in `.vst3`.
            slack_ms: Extra latency for live use. With blocks no longer than this, the DAW's audio
                thread never waits for the plugin.
            overwrite: Whether to replace an earlier export.
        """
        prepared = self._prepare_for_export()
        warm_up(prepared, _TRIAL_FORMAT)  # Compile now, or the DAW would wait for it.
        write_bundle(Path(path), prepared, self._gains, slack_ms, overwrite=overwrite)

    def to_pedalboard(self) -> "Plugin":
        """Return a copy of this effect that a `pedalboard.Pedalboard` can hold.

        The copy is exported and loaded as a temporary VST3 plugin, which needs a C compiler.
        """
        return load_temporary(self._prepare_for_export(), self._gains)

    def _open(self, format: Format) -> None:
        if self._stream is None:
            prepared = self._prepare(format.sample_rate)
            if not self._warmed_up:
                warm_up(prepared, format)
                self._warmed_up = True
            self._stream = Stream(prepared, format, self._gains)

    def _push(self, audio: Floats, format: Format, *, last: bool) -> Floats:
        assert self._stream is not None
        self._relearn_if_asked(self._stream)
        return self._stream.push(audio, last=last)

    def _process_whole(self, audio: Floats, format: Format) -> Floats:
        pipeline = Pipeline(self._prepare(format.sample_rate), format)
        self._relearn_if_asked(pipeline)
        mixer = Mixer(self._gains, format.sample_rate)
        return np.concatenate(list(map(mixer.mix, pipeline.run(regroup([audio], BLOCK)))), axis=1)

    def _latency(self, sample_rate: int) -> int:
        if self._stream and self._format and self._format.sample_rate == sample_rate:
            return self._stream.latency
        return Stream(
            prepare(self._job.plan, {}), Format(sample_rate, self._job.plan.channels), self._gains
        ).latency

    def _close(self) -> None:
        super()._close()
        self._stream = None

    def _relearn_if_asked(self, running: Pipeline | Stream) -> None:
        if self._relearn_asked:
            self._relearn_asked = False
            running.relearn()

    def _prepare(self, sample_rate: int | None) -> PreparedPlan:
        return prepare(self._job.plan, self._job.sources.learn_from_files(sample_rate))

    def _prepare_for_export(self) -> PreparedPlan:
        if self._job.sources.needs_rate:
            raise UnbraidError(
                "A VST3 plugin runs at any sample rate, so an array example needs its own; "
                "give it as (array, sample_rate)."
            )
        plan = self._job.plan
        if plan.channels > _TRIAL_FORMAT.channels:
            raise UnbraidError(
                f"The preset {plan.graph.name!r} needs {plan.channels} channels, and a VST3 plugin "
                "has at most 2; use it as an Effect, or on files."
            )
        if plan.graph.channels_matter:
            warn(
                f"The preset {plan.graph.name!r} needs stereo, so use its plugin on stereo tracks."
            )
        return self._prepare(None)
