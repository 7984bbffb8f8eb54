"""A sound recording, and the same with each fault."""

import numpy as np
from scipy import signal

from tests.support import RATE, chords, hiss

SECONDS = 6
TIMES = np.arange(SECONDS * RATE) / RATE
SOUND = chords(SECONDS)

HUM = sum(0.01 / k**0.5 * np.sin(2 * np.pi * 50 * k * TIMES + k * k) for k in range(1, 9))
TICKS = np.arange(4000, len(TIMES), 8000)
IS_LOST = (TIMES + 0.4) % 1.5 < 0.01

FAULTS = {  # In the order in which they are done, which is the reverse of their treatment's.
    "noise": lambda audio: audio + hiss(SECONDS, seed=1) / 5,
    "hum": lambda audio: audio + HUM,
    "DC offset": lambda audio: audio + 0.06,
    "clicks": lambda audio: audio + 0.15 * np.isin(np.arange(len(TIMES)), TICKS),
    "dropouts": lambda audio: audio * ~IS_LOST,
    "clipping": lambda audio: audio.clip(-0.14, 0.14),
}


def damaged(*kinds):
    audio = SOUND
    for kind, fault in FAULTS.items():
        audio = fault(audio) if kind in kinds else audio
    return np.float32(audio)


def in_room(dry, seconds=0.8, late_db=-5, channels=1, rate=RATE):
    """Return a sound in a synthetic room, and that with only the first 50 ms of the response."""
    t = np.arange(round(seconds * rate)) / rate
    tail = np.random.default_rng(0).normal(size=(channels, len(t))) * 1000 ** (-t / seconds)
    early, late = (
        part / np.linalg.norm(part[0]) for part in (tail * (t < 0.05), tail * (t >= 0.05))
    )
    early = (t == 0) + early
    late *= np.linalg.norm(early[0]) * 10 ** (late_db / 20)
    return [
        signal.oaconvolve(dry, part, axes=1)[:, : dry.shape[1]] for part in (early + late, early)
    ]
