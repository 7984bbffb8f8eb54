"""The detector of reverberation. Its estimate of the room also says whether the sound is speech."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unbraid.plugin import Detector, Finding, Floats, Grid, Params, Places, Query, Scan, severity_of
from unbraid_dereverb.decay import Decay
from unbraid_dereverb.solving import room_of

_RATE, _WINDOW = 8000, 512
_LEAST_SAMPLED_SECONDS, _SAMPLED_SHARE = 120, 0.3
_SHORTEST_SECONDS = 2
_PAUSE = 0.02  # A span with less than this share of the loudest one's power does not count.
_LEAST_LATE_DB, _LIKELY_SPEECH_ODDS, _CLEAR_SPEECH_ODDS = -19, 0, 4


class RoomDetector(Detector[Params]):
    """Finds reverberation on speech, and says if a recording is clearly speech throughout."""

    name = "room"

    def open(self, query: Query) -> Scan:
        return _Scan(query)


class _Scan(Scan):
    def __init__(self, query: Query) -> None:
        self._query, self._spans = query, list[tuple[float, float, float, Decay]]()
        self._sampled = max(_LEAST_SAMPLED_SECONDS, _SAMPLED_SHARE * query.seconds)

    def process(self, audio: Floats, start: float) -> None:
        from scipy import fft

        rate = self._query.sample_rate
        if audio.shape[1] < _SHORTEST_SECONDS * rate or not self._query.is_sampled(
            start, self._sampled
        ):
            return
        powers = np.vecdot(audio, audio, dtype=np.float64) / audio.shape[1]
        loudest = audio[powers.argmax()] / np.float32(self._query.peak)
        whole = -(-len(loudest) // rate)
        low = fft.irfft(fft.rfft(loudest, whole * rate), whole * _RATE)[
            : len(loudest) * _RATE // rate
        ]
        frames = sliding_window_view(low, _WINDOW)[:: _WINDOW // 4]
        window = np.hanning(_WINDOW + 1)[:-1].astype(np.float32)
        spectra = np.asarray(fft.rfft(frames * window), np.complex64)
        grid = Grid(
            _RATE, _WINDOW // 4, _WINDOW, np.fft.rfftfreq(_WINDOW, 1 / _RATE).astype(np.float64)
        )
        end = start + len(loudest) / rate
        self._spans.append((start, end, float(powers.max()), room_of(spectra[None], grid)))

    def findings(self) -> Iterator[Finding]:
        loudest = max((power for _, _, power, _ in self._spans), default=0)
        heard = [
            (start, end, room)
            for start, end, power, room in self._spans
            if power > _PAUSE * loudest
        ]
        wet = [
            (start, end, room)
            for start, end, room in heard
            if room.least_late_db > _LEAST_LATE_DB and room.speech_odds > _LIKELY_SPEECH_ODDS
        ]
        if wet and len(wet) >= len(heard) / 4:
            seconds, late_db = np.median([room[:2] for *_, room in wet], axis=0).tolist()
            places = Places()
            for start, end, _ in wet if len(wet) < 0.75 * len(heard) else ():
                places.add(start, end, 0)
            yield Finding(
                kind="reverberation",
                value=seconds,
                unit="s",
                text=f"Reverberation that lasts about {seconds:.1f} s",
                times=places.times,
                severity=severity_of(late_db - 10),
                preset="dereverb",
                order=60,
                on_request=True,
            )
        is_speech = [room.speech_odds > _LIKELY_SPEECH_ODDS for *_, room in heard]
        if heard and (odds := min(room.speech_odds for *_, room in heard)) > _CLEAR_SPEECH_ODDS:
            percent = 100 / (1 + math.exp(-odds))
            yield Finding(kind="speech", value=percent, unit="% likely", text="Speech throughout")
        elif heard and (percent := 100 * sum(is_speech) / len(heard)) >= 50:
            text = f"Speech in about {percent:.0f}% of the sound"
            yield Finding(kind="mostly speech", value=percent, unit="% of the sound", text=text)
