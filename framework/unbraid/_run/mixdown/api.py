"""`unbraid.mixdown`."""

import os
from collections.abc import Mapping, Sequence

import numpy as np

from unbraid._audio.arrays import Layout
from unbraid._audio.recording import Audio, Recording, open_audio
from unbraid._base.errors import UnbraidError
from unbraid._base.types import Floats
from unbraid._graph.presets import PresetLike
from unbraid._run.mixdown.episode import Choices, Mixdown
from unbraid._run.mixdown.recipe import Recipe
from unbraid._run.mixdown.tracks import MIX
from unbraid._run.run import RunResult
from unbraid._run.stems import Stems


def mixdown(
    tracks: Audio | Sequence[Audio],
    *,
    loudness: float = -16,
    speech: str | Sequence[str] = (),
    music: str | Sequence[str] = (),
    gains: Mapping[str, float] | None = None,
    skip: str | Sequence[str] = (),
    also: str | Sequence[str] = (),
    presets: Mapping[str, PresetLike] | None = None,
    settings: Mapping[str, object] | None = None,
    sample_rate: float | None = None,
    link: str = "auto",
) -> Stems:
    """Line up the tracks of one event, restore them, remove their bleed, level them and mix them.

    The stages are `mend`, `align`, `debleed`, `clean` and `level`. A track is named after its file,
    as in `"host"`, or `"zoom-2"` for one channel of several. Arrays are `"track-1"` and so on.

    Args:
        tracks: Files or arrays, of any rates, lengths and channel counts. The first sets the start,
            the length, the sample rate and the metadata.
        loudness: The mix's loudness in LUFS. Its peaks stay under -1 dBTP.
        speech: Tracks to level as talkers, whatever they sound like.
        music: Tracks that are to keep their dynamics, whatever they sound like.
        gains: For some tracks, how many dB to add to the gain that is chosen.
        skip: Stages to leave out, or steps of `restore`, such as `"dehum"`.
        also: Steps of `restore` to run for findings that may be intended, such as `"dereverb"`.
        presets: For some stages, a preset or a chain of your own, as in `{"clean": "denoise"}`.
        settings: Changes to the stages' presets, as in `{"level.most_db": 6}`.
        sample_rate: The rate in Hz of any arrays.
        link: Which channels of a file are a stereo pair: `"auto"`, `"none"`, or as in `"1+2"`.

    Returns:
        The stem `mix`, and each cleaned track in its balance, all with the channels of the mix.
        Their `notes` give each offset, and say what each stage did.

    Raises:
        UnbraidError: If an argument or a file is not usable, or every track is silent.

    Examples:
        >>> stems = unbraid.mixdown(["talk.wav", "room.wav"], gains={"room": -6}, skip="clean")
        >>> list(stems)
        ['mix', 'talk', 'room']
    """
    speech, music, skip, also = (
        [x] if isinstance(x, str) else x for x in (speech, music, skip, also)
    )
    choices = Choices(loudness, speech, music, gains or {}, link)
    recipe = Recipe(presets or {}, skip, also, settings or {})
    given = [tracks] if isinstance(tracks, str | os.PathLike | np.ndarray) else list(tracks)
    if not given:
        raise UnbraidError("There are no tracks; give a file or an array for each microphone.")
    recordings = [
        open_audio(each, sample_rate if isinstance(each, np.ndarray) else None, f"Track {number}")
        for number, each in enumerate(given, 1)
    ]
    mixer, notes = Mixdown(recordings, recipe, choices), list[str]()
    episode, format, first = mixer.run(None, notes.append), mixer.format, recordings[0]

    def as_array(audio: Recording) -> Floats:
        samples = np.hstack(list(audio.blocks()), dtype=np.float32)
        return np.repeat(samples, format.channels // len(samples), axis=0)

    if first.file:
        _ = first.file.metadata  # It is read now, since the file may be gone when stems are saved.
    return Stems(
        {name: as_array(audio) for name, audio in {MIX: episode.mix, **episode.tracks}.items()},
        format,
        RunResult({}, notes, {}, {}, {}, {}),
        "",
        first.file,
        Layout(flat=format.channels == 1, interleaved=not first.layout or first.layout.interleaved),
        [*recipe.files, *(each.file.path.absolute() for each in recordings if each.file)],
        None,
    )
