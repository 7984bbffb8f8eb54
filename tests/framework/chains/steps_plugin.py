"""Cleaning steps for the tests of chains."""

import numpy as np

from unbraid.plugin import Params, Splitter, WaveformSeparator, hookimpl

OPENED, SURVEYED = [], []


class HumParams(Params):
    hertz: float = 50


class Dehummer(WaveformSeparator[HumParams]):
    """Measures one steady tone over its whole input, and subtracts it."""

    name = "dehummer"

    def stems(self, sources):
        return ["hum", "sound"]

    def open(self, task):
        OPENED.append(self.params.hertz)
        return self.subtractor(task)

    def subtractor(self, task):
        audio = np.hstack(list(task.replay_audio()))
        SURVEYED.append(audio)
        turn = 2j * np.pi * self.params.hertz / task.grid.sample_rate
        return Subtractor(2 * (audio * np.exp(-turn * np.arange(audio.shape[1]))).mean(1), turn)


class Subtractor(Splitter):
    def __init__(self, amplitudes, turn):
        self.amplitudes, self.turn, self.done = amplitudes, turn, 0

    def process(self, audio):
        times = self.done + np.arange(audio.shape[1])
        self.done += len(times)
        hum = (self.amplitudes[:, None] * np.exp(self.turn * times)).real
        return np.array([hum, audio - hum], np.float32)


class LateDehummer(Dehummer):
    """Says that it streams, and surveys only once audio has begun to flow."""

    name, streams = "late-dehummer", True

    def open(self, task):
        OPENED.append(self.params.hertz)
        return Late(lambda: self.subtractor(task))


class Late(Splitter):
    def __init__(self, make):
        self.make, self.splitter = make, None

    def process(self, audio):
        self.splitter = self.splitter or self.make()
        return self.splitter.process(audio)


class NarrowDehummer(Dehummer):
    name, required_rate = "narrow-dehummer", 8000


@hookimpl
def unbraid_separators():
    return [Dehummer, LateDehummer, NarrowDehummer]
