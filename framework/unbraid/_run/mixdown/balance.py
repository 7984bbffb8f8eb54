"""Who is heard when, and from that each track's gain in the mix."""

import dataclasses
from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from unbraid._audio.blocks import BLOCK, regroup
from unbraid._audio.loudness_meter import HOP_SECONDS, lufs_of, window_powers
from unbraid._audio.recording import Recording
from unbraid._base.cores import thread_count
from unbraid._base.errors import warn
from unbraid._base.types import Floats
from unbraid._run.mixdown.tracks import Track
from unbraid.numerics import Workers

Powers = NDArray[np.float64]

_BED_LU, _MOST_RAISED_DB = 15, 12
_GATE = 0.1  # BS.1770's relative gate.
_LOUDEST_SECONDS = 2
_SILENT, _ACTIVE, _LEADING = 1e-12, 10**-1.5, 4  # Powers, over that of the loudness.
_RARELY, _NEARLY_ALWAYS = 0.02, 0.85
_PAUSE_SECONDS = 2


def choose_gains(
    tracks: Sequence[Track],
    channels: int,
    lufs: float,
    chosen: Collection[Track],
    say: Callable[[str], None],
) -> dict[Track, float]:
    """Return the gain in dB of each track that belongs in the mix.

    Args:
        tracks: They are lined up already.
        channels: Of the mix. A mono track is louder in a stereo mix, which plays it on both sides.
        lufs: The loudness to bring each talker to.
        chosen: The tracks whose kind the user has named, and which therefore belong in it.
        say: Takes a sentence for the user.
    """
    powers = {t: p * (channels / t.audio.format.channels) for t, p in _powers(tracks).items()}
    own = {track: _own_power(powers[track]) for track in tracks}
    levels = {track: powers[track] / own[track] for track in tracks}
    talkers = [track for track in tracks if track.is_speech]
    while copy := _copy_of_others({talker: levels[talker] for talker in talkers}, chosen):
        warn(
            f"{copy.name} holds the others' talk and none of its own, as a camera or a mix track "
            "does, so it is left out of the mix. To keep it, name it as speech."
        )
        talkers.remove(copy)
    others = [track for track in tracks if not track.is_speech]
    if not talkers:
        say("No track was taken for speech, so the tracks keep their dynamics and their balance.")
        return dict.fromkeys(others, 0)

    gains = {talker: lufs - lufs_of(own[talker]) for talker in talkers}
    if len(talkers) > 1:
        came = ", ".join(f"{talker.name} {lufs_of(own[talker]):.1f}" for talker in talkers)
        say(f"The talkers were brought to one loudness, from these in LUFS: {came}.")
    speaks = np.any([levels[talker] > _ACTIVE for talker in talkers], axis=0)
    reach = round(_PAUSE_SECONDS / HOP_SECONDS / 2)
    is_talk = np.convolve(speaks, np.ones(2 * reach + 1))[reach:][: len(speaks)] > 0
    most = max(gains.values())  # A faint noise is never made into a loud one.
    for track in others:
        is_bed = np.sum(is_talk & (levels[track] > _ACTIVE)) > np.sum(levels[track] > _ACTIVE) / 2
        aim, more = (lufs - _BED_LU, 0) if is_bed else (lufs, _MOST_RAISED_DB)
        gains[track] = min(aim - lufs_of(own[track]), most + more)
        under = lufs - lufs_of(own[track]) - gains[track]
        level = f"{under:.0f} LU under the talk" if under >= 0.5 else "as loud as the talk"
        say(f"{track.name} is mixed as music, with its dynamics, {level}.")
    return gains


def turns(talkers: Sequence[Track]) -> dict[Track, NDArray[np.bool]]:
    """Flag for each talker the loudness windows in which theirs is the loudest voice."""
    levels = {talker: p / _own_power(p) for talker, p in _powers(talkers).items()}
    loudest = np.max(list(levels.values()), axis=0)
    return {talker: level >= loudest for talker, level in levels.items()}


def during(audio: Recording, windows: NDArray[np.bool]) -> Recording:
    """Fade a recording to silence outside the flagged loudness windows."""
    hop = round(HOP_SECONDS * audio.format.sample_rate)
    # The gain at the start of each hop. A window's middle is two hops after its start.
    gains = np.pad(windows, (2, audio.length // hop + 2 - len(windows)), "edge").astype(np.float32)
    ramp, hops = np.linspace(0, 1, hop, endpoint=False, dtype=np.float32), max(1, BLOCK // hop)

    def blocks() -> Iterator[Floats]:
        for number, block in enumerate(regroup(audio.blocks(), hops * hop)):
            own = gains[number * hops :][: hops + 1, None]
            fades: Floats = own[:-1] + np.diff(own, axis=0) * ramp
            yield block * fades.ravel()[: block.shape[1]]

    return dataclasses.replace(audio, blocks=blocks)


def _powers(tracks: Sequence[Track]) -> dict[Track, Powers]:
    """Return the power of each track's loudness windows."""

    def measured(track: Track) -> Powers:
        powers = []
        for part in window_powers(track.audio.blocks(), track.audio.format):
            workers.check()
            powers.append(part)
        return np.concatenate(powers)

    with Workers(thread_count()) as workers:
        return dict(zip(tracks, workers.map(measured, tracks), strict=True))


def _own_power(powers: Powers) -> float:
    """Return a track's loudness as a power, by gating from its loudest moments downwards.

    BS.1770 sets its gate from the mean, which for a guest of few words is that of the pauses.
    """
    loudest = np.sort(powers)[::-1]
    means = np.cumsum(loudest) / np.arange(1, len(loudest) + 1)
    least = min(round(_LOUDEST_SECONDS / HOP_SECONDS), len(loudest))
    is_gated = np.append(loudest[least:] < _GATE * means[least - 1 : -1], True)
    return max(float(means[least - 1 + is_gated.argmax()]), 1e-30)


def _copy_of_others(levels: dict[Track, Powers], chosen: Collection[Track]) -> Track | None:
    """Find a track that sounds whenever another does, and hardly ever stands over them."""
    copies = []
    for track, own in levels.items():
        if track not in chosen and len(levels) > 1:
            others = np.max([level for t, level in levels.items() if t is not track], axis=0)
            leads = np.sum((own > np.maximum(_LEADING * others, _GATE)) & (others > _SILENT))
            follows = np.sum((own > _ACTIVE) & (others > _GATE))
            if leads < _RARELY * follows and follows > _NEARLY_ALWAYS * np.sum(others > _GATE):
                copies.append(track)
    # Of two copies, the one with fuller pauses is further from the talker.
    return max(reversed(copies), key=lambda track: np.percentile(levels[track], 10), default=None)
