"""The public functions, such as `separate` and `denoise`, which `unbraid` exports."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from unbraid._audio.recording import Audio, Recording, open_audio
from unbraid._base.errors import UnbraidError, collecting_warnings, warn
from unbraid._base.folders import audio_files
from unbraid._base.remedies import remedies
from unbraid._base.types import StrPath
from unbraid._graph.build import load_graph
from unbraid._graph.graph import Graph
from unbraid._graph.overrides import with_link
from unbraid._graph.presets import PresetLike
from unbraid._graph.registry import Registry
from unbraid._marks.files import MarksLike, as_marks
from unbraid._marks.shapes import Mark
from unbraid._run.denoising.options import Denoising
from unbraid._run.inspection.findings import Findings
from unbraid._run.inspection.restoring import fit, restoring_job
from unbraid._run.inspection.scanning import inspect_files, inspect_recording
from unbraid._run.job import Job, denoising_job
from unbraid._run.run import run_job
from unbraid._run.scoring import make_evaluators, open_stems, score
from unbraid._run.stems import MemoryOutput, Stems
from unbraid._sources.examples import Examples, find_clips
from unbraid._sources.keywords import DEFAULT_CLIPS, Keywords, Libraries, Searcher
from unbraid._sources.learner import Learner
from unbraid.plugin import REST, Match, Scores, SourceModel


def separate(
    audio: Audio,
    *,
    preset: PresetLike,
    examples: Mapping[str, Examples] | None = None,
    models: Mapping[str, StrPath | SourceModel] | None = None,
    labels: MarksLike | None = None,
    keywords: Keywords | None = None,
    library: Libraries | None = None,
    service: str | Sequence[str] | None = None,
    settings: Mapping[str, object] | None = None,
    sample_rate: float | None = None,
    seed: int | None = None,
    allow_vst3: bool = False,
    track: int | None = None,
    objectives: bool = False,
    link: str | None = None,
) -> Stems:
    """Split a recording into stems, and return them in memory.

    The preset chooses the method. Most presets must be told what the sources sound like, by
    `examples`, `models`, `labels` or `keywords`.

    Args:
        audio: A file, or an array shaped (samples,), (channels, samples) or (samples, channels).
        preset: A preset's name or path, or its tables as a dict. `unbraid presets` lists the names.
            A list of presets, or `"a+b"`, is a chain: each step is fed what the last one kept, and
            what it removes is a stem.
        examples: Audio of each source on its own, by the source's name. Each is one, or a list, of:
            a file; a folder; `"FILE@START:END"`; a range of `audio`, as `"START:END"` or `(start,
            end)`; `(array, sample_rate)`; an array at the rate of `audio`; or a match from
            `search`.
        models: In place of a source's examples, a model from `learn`, or its file.
        labels: `Box` and `Stroke` marks on the spectrogram, or a file that `load_labels` reads.
            If the preset takes none itself, they correct its stems.
        keywords: Words to search for examples by, each of which names a source; or a mapping from
            each source's name to its words.
        library: One or more folders in which to search for `keywords`.
        service: One or more services to search, such as `"openverse"`. This uses the network.
        settings: Changes to the preset or to a service, as in `{"split.iterations": 50}`.
        sample_rate: The rate of `audio` in Hz, if it is an array.
        seed: A random seed to use in place of the preset's.
        allow_vst3: Whether the preset may load VST3 plugins, which runs their code.
        track: Which of a video's audio tracks to use, from 1. By default, the one a player would.
        objectives: Whether to fill in `Stems.objectives`, which shows how the methods converged.
            It takes longer, and does not change the stems.
        link: Which channels share their masks, and so keep their image: `"auto"`, `"all"`,
            `"none"`, or a list such as `"1+2"`. By default, the preset decides.

    Raises:
        UnbraidError: If an argument or a file is not usable.

    Examples:
        >>> examples = {"speech": "speech.wav", "piano": "piano.wav"}
        >>> stems = unbraid.separate("mix.wav", preset="plca", examples=examples)
        >>> list(stems), stems["speech"].shape
        (['speech', 'piano'], (1, 32000))
    """
    searcher = Searcher(library, service, settings)
    graph = load_graph(
        preset, with_link(searcher.other_settings, link), seed, allow_vst3=allow_vst3
    )
    job = Job(graph, examples, models, as_marks(labels, audio), found=searcher.find(keywords))
    recording = open_audio(audio, sample_rate, "The input", track)
    return _run_in_memory(job, recording, objectives=objectives)


def denoise(
    audio: Audio,
    *,
    noise: Examples | None = None,
    model: StrPath | SourceModel | None = None,
    reduce: float | None = None,
    loudness: float | None = None,
    preset: PresetLike = "denoise",
    settings: Mapping[str, object] | None = None,
    sample_rate: float | None = None,
    seed: int | None = None,
    allow_vst3: bool = False,
    track: int | None = None,
    link: str | None = None,
) -> Stems:
    """Take the noise out of a recording, as `unbraid denoise` does.

    Args:
        audio: A file, or an array shaped (samples,), (channels, samples) or (samples, channels).
        noise: The noise on its own, in any form that `separate` takes for an example. Without it,
            the noise is estimated from the recording.
        model: In place of `noise`, a model of the noise from `learn`, or its file.
        reduce: How far to turn the removed sound down, in dB. By default, the preset decides.
        loudness: A loudness in LUFS to bring the cleaned sound to, with peaks under -1 dBTP.
        preset: A cleaning preset, or a chain of them, in any form that `separate` takes.
        settings: Changes to the preset, as in `{"filter.most_reduction_db": 20}`.
        sample_rate: The rate of `audio` in Hz, if it is an array.
        seed: A random seed to use in place of the preset's.
        allow_vst3: Whether the preset may load VST3 plugins, which runs their code.
        track: Which of a video's audio tracks to use, from 1. By default, the one a player would.
        link: Which channels share their masks, and so keep their image: `"auto"`, `"all"`,
            `"none"`, or a list such as `"1+2"`. By default, the shipped presets tell separate
            microphones from one scene by the audio.

    Returns:
        The stems `speech`, which is the cleaned sound of whatever kind, and `noise`, which is what
        was removed, by all the steps of a chain. Their `notes` give the noise's level, how far it
        was lowered, and which channels were linked.

    Raises:
        UnbraidError: If an argument or a file is not usable.

    Examples:
        >>> stems = unbraid.denoise("talk.wav", noise="room.wav", reduce=12)
        >>> list(stems)
        ['speech', 'noise']
        >>> print(stems.notes[0])
        Noise found at about -26 dBFS, and lowered by ...
    """
    graph = load_graph(preset, with_link(settings, link), seed, allow_vst3=allow_vst3)
    job = denoising_job(graph, noise, model, reduce, loudness)
    return _run_in_memory(job, open_audio(audio, sample_rate, "The input", track))


def inspect(
    audio: Audio, *, sample_rate: float | None = None, track: int | None = None
) -> Findings:
    """Say what is wrong with a recording, or with each one in a folder.

    It looks for clipping, clicks, hum, dropouts, noise, reverberation, a DC offset, a dead,
    duplicated or inverted channel and a band that a codec cut off, and for whatever installed
    plugins detect. It also measures the loudness and the true peak.

    Args:
        audio: A file, a folder, or an array shaped as for `separate`.
        sample_rate: The rate of `audio` in Hz, if it is an array.
        track: Which of a video's audio tracks to use, from 1. By default, the one a player would.

    Raises:
        UnbraidError: If the recording is not usable. In a folder, such a file gets a warning.

    Examples:
        >>> for finding in unbraid.inspect("loud.wav").faults:
        ...     print(finding.kind, finding.unit, finding.preset)
        clipping % of the samples declip
    """
    if not (isinstance(audio, str | os.PathLike) and Path(audio).is_dir()):
        return inspect_recording(open_audio(audio, sample_rate, "The input", track))
    findings = inspect_files(str(audio), audio_files(Path(audio), recursive=True), track)
    for error in findings.unread.values():
        warn(error)
    return findings


def restore(
    audio: Audio,
    *,
    only: str | Sequence[str] = (),
    skip: str | Sequence[str] = (),
    also: str | Sequence[str] = (),
    loudness: float | None = None,
    settings: Mapping[str, object] | None = None,
    sample_rate: float | None = None,
    track: int | None = None,
    link: str | None = None,
) -> Stems:
    """Inspect a recording, and treat the faults that are found, in the right order.

    A step is named by its preset, as in `"dehum"`, or by what it treats, as in `"hum"`.

    Args:
        audio: A file, or an array shaped (samples,), (channels, samples) or (samples, channels).
        only: The only steps that may run.
        skip: Steps to leave out. With `"voice"`, speech gets `denoise`.
        also: Steps to run for findings that may be intended, such as `"dereverb"`.
        loudness: A loudness in LUFS to bring the result to, with peaks under -1 dBTP.
        settings: Changes to the steps, as in `{"denoise.reduce": 12}`, for those that run.
        sample_rate: The rate of `audio` in Hz, if it is an array.
        track: Which of a video's audio tracks to use, from 1. By default, the one a player would.
        link: Which channels share their masks, as for `denoise`.

    Returns:
        The stem `restored`, and one for what each step removed. Their `notes` say what was found,
        and what each step did.

    Raises:
        UnbraidError: If an argument or a file is not usable.

    Examples:
        >>> stems = unbraid.restore("loud.wav")
        >>> list(stems)
        ['restored', 'clipping']
        >>> print(stems.notes[0])
        Found: ...% of the samples are clipped, at -17.1 dBFS...
    """
    job = restoring_job(only, skip, also, with_link(settings, link), Denoising(None, loudness))
    return _run_in_memory(job, open_audio(audio, sample_rate, "The input", track))


def repair(
    audio: Audio,
    *,
    labels: MarksLike,
    reduce: float | None = None,
    preset: PresetLike = "repair",
    settings: Mapping[str, object] | None = None,
    sample_rate: float | None = None,
    seed: int | None = None,
    track: int | None = None,
) -> Stems:
    """Remove the marked sounds, and keep the sound that continues through each mark.

    The sound to keep is learned from the seconds around the mark. Samples more than 0.1 s from
    every mark are unchanged.

    Args:
        audio: A file, or an array shaped (samples,), (channels, samples) or (samples, channels).
        labels: `Box` and `Stroke` marks on what to remove, or a file that `load_labels` reads.
        reduce: How far to turn those sounds down, in dB. By default, they are removed.
        preset: A repairing preset, or a chain with one, such as `"denoise+repair"`.
        settings: Changes to the preset, as in `{"split.strength": 2}`.
        sample_rate: The rate of `audio` in Hz, if it is an array.
        seed: A random seed to use in place of the preset's.
        track: Which of a video's audio tracks to use, from 1. By default, the one a player would.

    Returns:
        The stem `rest`, which is the repaired recording, and for each source that the marks name,
        a stem of what was removed.

    Raises:
        UnbraidError: If an argument or a file is not usable, or a mark lies outside the recording.

    Examples:
        >>> cough = unbraid.Box(source="cough", start=0.9, end=1.1)
        >>> stems = unbraid.repair("talk.wav", labels=[cough], settings={"split.strength": 10})
        >>> list(stems), bool(stems["cough"][:, :12_000].any())
        (['cough', 'rest'], False)
    """
    job = repairing_job(load_graph(preset, settings, seed), as_marks(labels, audio), reduce)
    return _run_in_memory(job, open_audio(audio, sample_rate, "The input", track))


def repairing_job(graph: Graph, marks: Sequence[Mark], reduce: float | None) -> Job:
    """Validate `repair`'s options and return its job, without reading any audio."""
    with collecting_warnings():  # The job that is returned gives them.
        plan = Job(graph, marks=marks if graph.takes_marks else ()).plan
    if not (plan.kept and any(each.edited_output == REST for each in plan.plans)):
        raise UnbraidError(
            f"The preset {graph.name!r} does more than repair marks; {remedies().separate_instead}."
        )
    return Job(graph, marks=marks, denoising=Denoising(reduce, kept_name=REST))


def _run_in_memory(job: Job, recording: Recording, *, objectives: bool = False) -> Stems:
    job = fit(job, recording).job
    return run_job(job, recording, MemoryOutput(job, recording, wants_objectives=objectives))


def learn(
    examples: Examples,
    *,
    preset: PresetLike = "plca",
    source: str | None = None,
    settings: Mapping[str, object] | None = None,
    sample_rate: float | None = None,
    seed: int | None = None,
    allow_vst3: bool = False,
) -> SourceModel:
    """Learn a model of one source, to save or to use on many recordings.

    Giving the model to `separate` has the same result as giving it these examples.

    Args:
        examples: The source on its own, in any form that `separate` takes. A time range must name
            its file: `"FILE@START:END"`.
        preset: The preset that the model will be used with.
        source: The source's name in that preset. It is needed only if several separators learn.
        settings: Changes to the preset, as in `{"dictionary.components": 40}`.
        sample_rate: The rate in Hz of any array that comes without one.
        seed: A random seed to use in place of the preset's.
        allow_vst3: Whether the preset may load VST3 plugins, which runs their code.

    Examples:
        >>> model = unbraid.learn("room.wav", preset="denoise")
        >>> list(unbraid.denoise("talk.wav", model=model))
        ['speech', 'noise']
    """
    graph = load_graph(preset, settings, seed, allow_vst3=allow_vst3)
    name = source or "the source"
    learner = Learner(graph, graph.node_that_learns(source))
    return learner.from_clips(name, find_clips(name, examples), sample_rate=sample_rate)


def search(
    words: str,
    *,
    library: Libraries | None = None,
    service: str | Sequence[str] | None = None,
    limit: int = DEFAULT_CLIPS,
    settings: Mapping[str, object] | None = None,
) -> list[Match]:
    """List the clips that a keyword would use. Any of them can be given as an example.

    Args:
        words: What to look for.
        library: One or more folders to search.
        service: One or more services to search, such as `"openverse"`. This uses the network, but
            downloads a clip only when it is learned from.
        limit: The most clips from each library or service.
        settings: The providers' parameters, as in `{"openverse.longest_seconds": 10}`.

    Examples:
        >>> [match.id for match in unbraid.search("rain", library="sounds", limit=2)]
        ['rain/0.wav', 'rain/1.wav']
    """
    searcher = Searcher(library, service, settings, limit=limit)
    searcher.refuse_other_settings()
    return searcher.search(words)


def evaluate(
    estimates: StrPath | Mapping[str, Audio],
    references: StrPath | Mapping[str, Audio] | None = None,
    *,
    mixture: Audio | None = None,
    evaluators: Sequence[str] | None = None,
    settings: Mapping[str, object] | None = None,
    sample_rate: float | None = None,
    targets: Mapping[str, str | Sequence[str]] | None = None,
    permute: bool = False,
) -> Scores:
    """Score stems against the true sources of the same names, or score speech on its own.

    Stems and references whose names differ are paired in the best order, if there are as many of
    each.

    Args:
        estimates: The stems: `Stems`, a folder, one file, or files and arrays by name.
        references: The true sources, in any of those forms. Without them, only scores such as
            DNSMOS can be given.
        mixture: The recording that was separated. Scores of improvement, such as NSDR, need it.
        evaluators: The names of the evaluators to run. By default, all that use references, or
            with no references, all that need none.
        settings: The evaluators' parameters, as in `{"stoi.extended": True}`.
        sample_rate: The rate in Hz of any arrays. If `estimates` are `Stems`, theirs by default.
        targets: Sums and renamings of the references, and of any stems of those names, as in
            `{"music": ["piano", "drums"], "speech": "alice"}`.
        permute: Whether to pair the stems with the references in the best order, whatever their
            names.

    Examples:
        >>> truth = {"speech": "speech.wav", "piano": "piano.wav"}
        >>> stems = unbraid.separate("mix.wav", preset="plca", examples=truth)
        >>> scores = unbraid.evaluate(stems, truth, evaluators=["bss-eval"])
        >>> scores.stems["speech"]["sdr"] > 10
        True
    """
    chosen = make_evaluators(
        Registry(), evaluators, settings, has_references=references is not None
    )
    if sample_rate is None and isinstance(estimates, Stems):
        sample_rate = estimates.sample_rate
    return score(
        _open_all(estimates, sample_rate, "estimate"),
        {} if references is None else _open_all(references, sample_rate, "reference"),
        None if mixture is None else open_audio(mixture, sample_rate, "The mixture"),
        chosen,
        {n: [parts] if isinstance(parts, str) else parts for n, parts in (targets or {}).items()},
        permute=permute,
    )


def _open_all(
    signals: StrPath | Mapping[str, Audio], sample_rate: float | None, kind: str
) -> dict[str, Recording]:
    if isinstance(signals, str | os.PathLike):
        return open_stems(Path(signals))
    if not isinstance(signals, Mapping):
        raise UnbraidError(f"The {kind}s have no names; give a mapping, as in {{'speech': ...}}.")
    return {
        n: open_audio(audio, sample_rate, f"The {kind} of {n!r}") for n, audio in signals.items()
    }
