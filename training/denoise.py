"""Train the noise filters' networks from folders of wanted sounds and of noises.

    python -m training.denoise --sounds FOLDER ... --noises FOLDER ... -o OUT

Each folder is drawn from equally often, so name one twice to give it more weight. OUT gets
offline.npz and online.npz, which replace those in plugins/unbraid_denoise/weights.
"""

import argparse
import functools
import math
import multiprocessing
import os
from collections.abc import Callable, Sequence

import numpy as np

from training.aliases import Rng
from training.denoise_fitting import fit
from training.denoise_points import Observed, describe, observe
from training.mixtures import Folders, Mixture, draw_loud_mixture, draw_mixture, draw_rare_events
from training.options import parse_options
from unbraid import UnbraidError
from unbraid._base.errors import collecting_warnings
from unbraid._graph.build import load_graph

PRESETS = {
    "offline": ["denoise"],
    "online": ["denoise-live", "denoise-live", "denoise-low-latency"],
}
STEPS = 50_000

Draw = Callable[[Rng, Folders, Folders], Mixture]

_graph = functools.cache(load_graph)


def observed(sounds: Folders, noises: Folders, name: str, number: int, draw: Draw) -> Observed:
    """Draw mixture `number` for the network `name` with `draw`, and return `observe`'s result."""
    rng = np.random.default_rng([number, name == "online"])
    graph = _graph(str(rng.choice(PRESETS[name])))
    for _ in range(20):
        mixture = draw(rng, sounds, noises)
        if mixture.sound.std() > 1e-4:
            try:
                with collecting_warnings():
                    return observe(graph, mixture, rng)
            except UnbraidError:  # The example is silent.
                continue
    raise ValueError("The recordings are too silent to learn from.")


def train(name: str, options: argparse.Namespace) -> None:
    """Train the network `name`, "offline" or "online", and save its weights."""
    folders = Folders(options.sounds), Folders(options.noises)
    live = name == "online"
    counts: dict[Draw, int] = {
        functools.partial(draw_mixture, live=live): 4800,
        draw_loud_mixture: 1800,
        draw_rare_events: 900,
    }
    draws = [
        draw for draw, count in counts.items() for _ in range(math.ceil(options.scale * count))
    ]
    mixtures = [describe(observed(*folders, name, *pair), live=live) for pair in enumerate(draws)]
    network = fit(name, mixtures, math.ceil(options.scale * STEPS), np.random.default_rng(0))
    np.savez(options.output / f"{name}.npz", **network._asdict())


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the script on these arguments, or on the command line's."""
    options = parse_options(__doc__, ["--sounds", "--noises"], arguments)
    options.output.mkdir(parents=True, exist_ok=True)
    os.environ |= {"OPENBLAS_NUM_THREADS": "1"}
    with multiprocessing.get_context("spawn").Pool(len(PRESETS)) as pool:
        pool.map(functools.partial(train, options=options), PRESETS)


if __name__ == "__main__":
    main()
