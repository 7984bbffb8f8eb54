"""Synthetic two-channel takes: an interview on two microphones, and a stereo scene."""

import numpy as np

from tests.support import RATE, hiss

SECONDS = 5
TIME = np.arange(SECONDS * RATE) / RATE


def talker(pitch, start):
    """A gliding buzz that speaks for 0.9 s in every 2.5, from `start` on."""
    phase = 2 * np.pi * pitch * (TIME + 0.01 * np.sin(7 * TIME))
    buzz = sum(np.sin(k * phase) / k for k in range(1, 25))
    return np.float32(0.1 * buzz * ((TIME - start) % 2.5 < 0.9))


def noise(*levels_db, seconds=SECONDS, seed=0):
    gains = 10 ** (np.float32(levels_db)[:, None] / 20) / 0.05
    return gains * hiss(seconds, seed=seed, channels=len(levels_db))


FIRST, SECOND = talker(120, 0.4), talker(210, 1.6)
HEARD = np.array([FIRST + 0.05 * np.roll(SECOND, 90), SECOND + 0.05 * np.roll(FIRST, 70)])
INTERVIEW = HEARD + noise(-32, -62)
QUIET_ROOM = HEARD + noise(-50, -50)  # Only the talkers tell these two apart.
IMAGE = np.float32([[1, 0.3], [0.4, -0.9]]) @ [FIRST, SECOND]
STEREO = IMAGE + noise(-45, -45, seed=1)
