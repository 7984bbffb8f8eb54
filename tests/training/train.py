"""Train the noise filters' networks from folders of wanted sounds and of noises.

    python -m tests.training.train --sounds FOLDER ... --noises FOLDER ... -o OUT

Each folder is drawn from equally often, so name one twice to give it more weight. OUT gets
offline.npz and online.npz, which replace those in plugins/unbraid_denoise/weights.
"""

import argparse
import functools
import multiprocessing
import os
from pathlib import Path

import numpy as np

from tests.training.fitting import fit
from tests.training.mixtures import Folders, draw_loud_mixture, draw_mixture
from tests.training.points import describe, observe
from unbraid import UnbraidError
from unbraid._errors import collecting_warnings
from unbraid._graph.build import load_graph

PRESETS = {
    "offline": ["denoise"],
    "online": ["denoise-live", "denoise-live", "denoise-low-latency"],
}

_graph = functools.cache(load_graph)


def observed(sounds, noises, name, number, is_loud):
    """Draw the mixture of this number for a network, and observe it."""
    rng = np.random.default_rng([number, name == "online"])
    graph = _graph(str(rng.choice(PRESETS[name])))
    for _ in range(20):
        if is_loud:
            mixture = draw_loud_mixture(rng, sounds, noises)
        else:
            mixture = draw_mixture(rng, sounds, noises, live=name == "online")
        if mixture.sound.std() > 1e-4:
            try:
                with collecting_warnings():
                    return observe(graph, mixture, rng)
            except UnbraidError:  # The example is silent.
                continue
    raise ValueError("The recordings are too silent to learn from.")


def train(name, options):
    folders = Folders(options.sounds), Folders(options.noises)
    kinds = [False] * options.mixtures + [True] * options.loud_mixtures
    sets = [
        describe(*observed(*folders, name, number, is_loud), live=name == "online")
        for number, is_loud in enumerate(kinds)
    ]
    network = fit(sets, options.steps, np.random.default_rng(0), name)
    np.savez(options.output / f"{name}.npz", **network._asdict())


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sounds", type=Path, nargs="+", required=True)
    parser.add_argument("--noises", type=Path, nargs="+", required=True)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--mixtures", type=int, default=4800, help="for each network")
    parser.add_argument("--loud-mixtures", type=int, default=1800, help="more, in loud noise")
    parser.add_argument("--steps", type=int, default=50_000)
    options = parser.parse_args(arguments)
    options.output.mkdir(parents=True, exist_ok=True)
    os.environ |= {"OPENBLAS_NUM_THREADS": "1"}
    with multiprocessing.get_context("spawn").Pool(len(PRESETS)) as pool:
        pool.map(functools.partial(train, options=options), PRESETS)


if __name__ == "__main__":
    main()
