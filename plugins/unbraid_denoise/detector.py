"""The detector of steady noise. In a long recording it measures a spread of spans."""

import math
from collections.abc import Iterator

import numpy as np

from unbraid.plugin import Detector, Finding, Floats, Params, Query, Scan, severity_of
from unbraid_denoise.floor import describe, noise_powers

_LEAST_SAMPLED_SECONDS, _SAMPLED_SHARE = 60, 0.1
_LEAST_DB = -33  # Against all the sound.
_LEAST_RISE = 6  # Of the usual power over the noise's. With less, the noise may be the subject.
_LIVE_CHANNEL = 1e-5  # Of the loudest channel's power.


class NoiseDetector(Detector[Params]):
    """Finds steady noise under a sound. Hum, crackle, held notes and reverberation do not count."""

    name = "noise"

    def open(self, query: Query) -> Scan:
        return _Scan(query)


class _Scan(Scan):
    def __init__(self, query: Query) -> None:
        self._query = query
        self._sampled = max(_LEAST_SAMPLED_SECONDS, _SAMPLED_SHARE * query.seconds)
        self._spans: list[list[tuple[float, ...]]] = [[] for _ in range(query.channels)]

    def process(self, audio: Floats, start: float) -> None:
        if self._query.is_sampled(start, self._sampled):
            for spans, samples in zip(self._spans, audio, strict=True):
                if found := describe(samples, self._query.sample_rate):
                    spans.append((*noise_powers(found), found.powers.sum(), found.usual_power))

    def findings(self) -> Iterator[Finding]:
        noise, sure, whole, usual = np.zeros((4, len(self._spans)))
        for channel, spans in enumerate(self._spans):
            if spans:
                noise[channel], sure[channel], _, usual[channel] = np.median(spans, axis=0)
                whole[channel] = np.mean(spans, axis=0)[2]
        has_it = (sure > 10 ** (_LEAST_DB / 10) * whole) & (whole > _LIVE_CHANNEL * whole.max())
        if not has_it.any():
            return
        power, total, median = (float(each[has_it].mean()) for each in (noise, whole, usual))
        level, snr = 10 * math.log10(power), 10 * math.log10(max(total / power - 1, 0.1))
        against = f"{snr:.0f} dB under the sound" if snr >= 0.5 else "as loud as any other sound"
        yield Finding(
            kind="noise",
            value=level,
            unit="dBFS",
            text=f"Noise at {level:.0f} dBFS, {against}",
            channels=np.flatnonzero(has_it).tolist(),
            severity=severity_of(-snr),
            preset="denoise",
            preset_if={"speech": "voice"},
            order=70,
            on_request=median < _LEAST_RISE * power,
        )
