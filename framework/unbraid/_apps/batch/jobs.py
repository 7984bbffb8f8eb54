"""Combining a batch's options with a manifest's row, into all that a worker needs for a file."""

import contextlib
import dataclasses
import functools
import hashlib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from unbraid._apps.batch.inputs import InputFile
from unbraid._apps.batch.labels import LabelReader
from unbraid._apps.batch.manifest import RowOptions
from unbraid._apps.batch.recipe import Recipe, make_recipe
from unbraid._audio.encoding import WriteOptions
from unbraid._audio.pcm import MAX_CHANNELS
from unbraid._audio.recording import file_digest
from unbraid._audio.writer import check_file_names
from unbraid._base.errors import UnbraidError, collecting_warnings, suggest
from unbraid._base.remedies import remedies, using_remedies
from unbraid._base.types import StrPath
from unbraid._graph.build import build_graph
from unbraid._graph.graph import Graph
from unbraid._graph.overrides import parse_settings
from unbraid._graph.presets import Preset, superseded_versions, without_substitute
from unbraid._graph.registry import Registry
from unbraid._graph.weights import MissingWeights, on_missing_weights
from unbraid._marks.native import to_json
from unbraid._marks.shapes import Mark
from unbraid._run.denoising.options import Denoising
from unbraid._run.job import Job
from unbraid._run.scoring import stem_files
from unbraid._sources.examples import Clip, Examples, find_clips
from unbraid._sources.keywords import Keywords, Searcher, SearchResults, by_source
from unbraid._sources.model_file import as_model, model_bytes
from unbraid._sources.sources import ModelCache
from unbraid.plugin import SourceModel

_KEPT_JOBS = 64  # Checked jobs that are cached for later files.
_KEPT_DIGESTS = 4096  # Cached hashes of examples and references.


class UnknownStemError(UnbraidError):
    """Raised when the one stem that is to be kept is not among a job's."""


@dataclass(frozen=True, eq=False)
class JobSpec:
    """The options for separating a file, in a form that can be pickled and sent to a worker.

    Its paths are absolute, since a cluster's workers may have another working folder.
    """

    preset: Preset
    settings: Mapping[str, object]
    seed: int | None
    allow_vst3: bool
    extension: str
    """A format's extension, or `SAME`."""
    report: bool
    stem: str | None
    """The one stem to keep, or None for all."""
    denoising: Denoising | None
    track: int | None
    write_options: WriteOptions
    examples: Mapping[str, Sequence[Clip]] = field(default_factory=dict)
    models: Mapping[str, SourceModel] = field(default_factory=dict)
    found: SearchResults = field(default_factory=SearchResults)
    """The clips that a search found for the keywords."""
    marks: Sequence[Mark] = ()
    references: Path | None = None
    shared_models: ModelCache = field(default_factory=dict)
    """The models that the coordinator has learned for all the files, so that no worker has to."""
    missing_weights: MissingWeights = "download"

    def graph(self, registry: Registry) -> Graph:
        """Build the preset's graph with these settings."""
        with on_missing_weights(self.missing_weights):
            return build_graph(
                self.preset, registry, self.settings, self.seed, allow_vst3=self.allow_vst3
            )

    def job(self, registry: Registry, cache: ModelCache) -> Job:
        """Make the job, which checks the options and reads no audio. Its models go in `cache`."""
        graph = self.graph(registry)
        advice = "use one that is, or do not ask for a loudness or for the noise to be turned down"
        with using_remedies(dataclasses.replace(remedies(), separate_instead=advice)):
            return Job(
                graph,
                self.examples,
                self.models,
                self.marks,
                found=self.found,
                cache=cache,
                denoising=self.denoising,
            )


@dataclass(frozen=True, eq=False)
class CheckedJob:
    """A job spec that has passed its checks, with the job and the recipe that were made from it."""

    spec: JobSpec
    job: Job
    recipe: Recipe
    superseded_recipes: Callable[[], list[Recipe]]
    """Returns the recipe that the same spec has with each earlier version of its preset."""
    recipe_holds: str = "settings, examples or models"
    """What can differ if the recipe does, for messages."""

    def in_album(self, digests: Sequence[str]) -> "CheckedJob":
        """Return the job of an album's track, whose stems depend on all the tracks' content."""
        entry = "album", hashlib.sha256(" ".join(digests).encode()).hexdigest()
        return dataclasses.replace(
            self,
            recipe=self.recipe.with_entry(*entry),
            superseded_recipes=lambda: [r.with_entry(*entry) for r in self.superseded_recipes()],
            recipe_holds="settings, examples, models or album's tracks",
        )

    @property
    def spec_for_workers(self) -> JobSpec:
        """The spec, changed so that a worker runs the graph that the recipe records.

        A worker on another computer may lack weights. It must then download them or fail, and not
        run a substitute. If the substitute is what was recorded, it downloads nothing.
        """
        spec = self.spec
        if any(graph.is_substitute for graph in self.job.plan.graph.graphs):
            return dataclasses.replace(spec, missing_weights="refuse")
        return dataclasses.replace(spec, preset=without_substitute(spec.preset))


@dataclass(frozen=True)
class _Marks:
    """A recording's marks, as a key under which its job can be cached."""

    digest: str
    marks: Sequence[Mark] = field(compare=False)


class JobPlanner:
    """Makes each file's job, from the batch's options and those in the file's manifest row.

    Attributes:
        known_names: The sources that the options and the preset name, and the preset's settings
            as `NODE.PARAM`. A manifest's headings are matched against these.
        files: The files of the preset, and of the examples and models that all recordings share.
    """

    def __init__(
        self,
        base: JobSpec,
        examples: Mapping[str, Examples],
        models: Mapping[str, StrPath | SourceModel],
        keywords: Keywords | None,
        searcher: Searcher,
        labels: LabelReader,
    ) -> None:
        self._base = dataclasses.replace(
            base, examples=_absolute_clips(examples), models=_load_models(models)
        )
        self._keywords, self._labels, self._registry = by_source(keywords), labels, Registry()
        self._model_cache: ModelCache = {}
        self._superseded_presets = superseded_versions(base.preset)
        self._outcome = functools.lru_cache(_KEPT_JOBS)(self._job_or_error)
        self._searcher = searcher
        self._found_for_all = functools.cache(lambda: searcher.find(self._keywords))
        self._digest = functools.lru_cache(_KEPT_DIGESTS)(file_digest)
        graph = base.graph(self._registry)
        sources = [*examples, *models, *self._keywords, *graph.named_sources]
        settings = [f"{node}.{key}" for node, keys in graph.settings.items() for key in keys]
        self.known_names = [*sources, *settings]
        self.files = [
            *graph.files,
            *(clip.file for clips in self._base.examples.values() for clip in clips if clip.file),
            *(Path(model) for model in models.values() if not isinstance(model, SourceModel)),
        ]

    def check(self, file: InputFile) -> CheckedJob:
        """Return a file's job. Files with the same options and marks share one.

        Raises:
            UnmarkedRecordingError: If the file's table of labels has no row for it.
            UnbraidError: If its options are wrong.
        """
        marks = self._labels.marks_of(file)
        outcome = self._outcome(file.row or RowOptions(), _Marks(_marks_digest(marks), marks))
        if isinstance(outcome, UnknownStemError):
            raise outcome.with_traceback(None)
        return outcome

    def with_shared_models(self, checked: CheckedJob, row: RowOptions | None) -> JobSpec:
        """Return a job's spec with the models that all files share, each learned only once.

        Sources that the row describes itself are left for the worker to learn.
        """
        shared = {*self._base.examples, *self._keywords} - _sources_named_in(row)
        models = checked.job.sources.learn_shared(shared)
        return dataclasses.replace(checked.spec_for_workers, shared_models=models)

    def _job_or_error(self, row: RowOptions, marks: _Marks) -> CheckedJob | UnknownStemError:
        """Return the job, or its error as a value so that the error is cached as well."""
        try:
            return self._check(row, marks.marks)
        except UnknownStemError as error:
            return error

    def _check(self, row: RowOptions, marks: Sequence[Mark]) -> CheckedJob:
        base = self._base
        if row.error:
            raise UnbraidError(row.error)
        examples: dict[str, list[str]] = {}
        for name, example in row.examples:
            examples.setdefault(name, []).append(example)

        def inherited(given: Mapping[str, Any]) -> dict[str, Any]:
            return {
                name: value for name, value in given.items() if name not in _sources_named_in(row)
            }

        keywords = inherited(self._keywords) | dict(row.keywords)
        spec = dataclasses.replace(
            base,
            settings={**base.settings, **parse_settings(map("=".join, row.settings))},
            examples=inherited(base.examples) | _absolute_clips(examples),
            models=inherited(base.models) | _load_models(dict(row.models)),
            found=self._find(keywords),
            marks=marks,
            references=Path(row.references) if row.references else None,
        )
        job = spec.job(self._registry, self._model_cache)
        if spec.stem is None:
            check_file_names(job.plan.outputs)
        elif spec.stem not in job.plan.outputs:
            check_stem(spec.stem, _stems_for_any_channels(job))
        superseded_recipes = functools.cache(lambda: self._superseded_recipes(spec))
        return CheckedJob(spec, job, self._recipe(spec, job.plan.graph), superseded_recipes)

    def _find(self, keywords: Mapping[str, str]) -> SearchResults:
        """Search for a file's keywords. The batch's own are searched for only once."""
        if not keywords:
            return SearchResults()
        if list(keywords.items()) == list(self._keywords.items()):
            return self._found_for_all()
        return self._searcher.find(keywords)

    def _superseded_recipes(self, spec: JobSpec) -> list[Recipe]:
        recipes = []
        for preset in self._superseded_presets:
            # Skip a version that refuses these options: it cannot have finished a file with them.
            # These jobs are never run, so their warnings are dropped.
            with contextlib.suppress(UnbraidError), collecting_warnings():
                earlier = dataclasses.replace(spec, preset=preset, missing_weights="ignore")
                job = earlier.job(self._registry, {})
                recipes.append(self._recipe(spec, job.plan.graph))
        return recipes

    def _recipe(self, spec: JobSpec, graph: Graph) -> Recipe:
        def identify(clip: Clip) -> str:
            return f"{self._digest(clip.file)} {clip.times}" if clip.file else clip.identity

        effects = (node.effect for node in graph.effects)
        files = [e.file.path for e in effects if e.file and e.file.path.is_file()]
        files += stem_files(spec.references)
        # These keys are stored. "unmatched" counts the keywords for which a search found nothing,
        # and "files" holds the effects' files and the references.
        others = {
            "examples": {
                source: [*map(identify, clips)]
                for source, clips in {
                    **_absolute_clips(spec.found.matches),
                    **spec.examples,
                }.items()
            },
            "models": {source: _model_digest(model) for source, model in spec.models.items()},
            "marks": _marks_digest(spec.marks) or [],
            "unmatched": len(spec.found.misses),
            "files": {path.name: self._digest(path) for path in files},
            "output": [spec.extension, spec.report],
        }
        # These are stored only if they are set, so that recipes from before them still match.
        options = {
            "stem": spec.stem,
            "reduce": spec.denoising and spec.denoising.reduce_db,
            "loudness": spec.denoising and spec.denoising.loudness,
            "track": spec.track,
            "bitrate": spec.write_options.bitrate,
            "keep_depth": spec.write_options.keep_depth or None,
            "metadata": None if spec.write_options.metadata else False,
        }
        return make_recipe(graph, others | {k: v for k, v in options.items() if v is not None})


def check_stem(stem: str | None, stems: Collection[str]) -> None:
    """Refuse to keep a stem that is not one of `stems`."""
    if stem is not None and stem not in stems:
        raise UnknownStemError(f"There is no stem {stem!r} to keep; {suggest(str(stem), stems)}")


def _stems_for_any_channels(job: Job) -> set[str]:
    """Return the stems that a job can have. A few separators give one for each channel."""
    stems = set(job.plan.outputs)
    for channels in range(1, MAX_CHANNELS + 1):
        with contextlib.suppress(UnbraidError):
            stems.update(job.for_channels(channels).plan.outputs)
    return stems


def _marks_digest(marks: Sequence[Mark]) -> str:
    return hashlib.sha256(to_json(marks).encode()).hexdigest() if marks else ""


def _sources_named_in(row: RowOptions | None) -> set[str]:
    """Return the sources for which a row's example, model or keyword replaces the batch's."""
    return {name for name, _ in (*row.examples, *row.models, *row.keywords)} if row else set()


def _absolute_clips(examples: Mapping[str, Examples]) -> dict[str, list[Clip]]:
    def absolute(clip: Clip) -> Clip:
        return Clip(clip.origin.absolute(), clip.times) if isinstance(clip.origin, Path) else clip

    return {name: [*map(absolute, find_clips(name, given))] for name, given in examples.items()}


def _load_models(models: Mapping[str, StrPath | SourceModel]) -> dict[str, SourceModel]:
    return {name: as_model(model) for name, model in models.items()}


def _model_digest(model: SourceModel) -> str:
    return hashlib.sha256(model_bytes(model)).hexdigest()
