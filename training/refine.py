r"""Train the networks for `changing_noise`, starting from the ones that `train` makes.

    python -m training.refine --speech FOLDER --animals FOLDER --noises FOLDER \
        --sounds FOLDER ... -o OUT

OUT gets offline-changing.npz and online-changing.npz, which replace those in
plugins/unbraid_denoise/weights.
"""

import functools
import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from training import scenes
from training.fitting import fit
from training.mixtures import Folders, draw_loud_mixture, draw_mixture, draw_rare_events
from training.options import parse_options
from training.points import describe, observe
from training.train import PRESETS
from unbraid import UnbraidError
from unbraid._base.errors import collecting_warnings
from unbraid._graph.build import load_graph
from unbraid_denoise.guide import GUIDE_ROWS
from unbraid_denoise.network import load_network

POINTS, PACE = 2000, 0.3
DRAWS = {
    "general": lambda rng, r: draw_mixture(rng, r.sounds, r.noises, live=rng.random() < 0.5),
    "rare": lambda rng, r: draw_rare_events(rng, r.sounds, r.noises),
    "loud": lambda rng, r: draw_loud_mixture(rng, r.sounds, r.noises),
    "scene": scenes.draw_scene,
    "sentence": scenes.draw_sentence,
    "turns": scenes.draw_turns,
    "misleading": scenes.draw_misleading,
    "light": scenes.draw_light,
    "excerpt": scenes.draw_excerpt,
    "ambience": scenes.draw_ambience,
    "pauses": scenes.draw_pauses,
    "hiss": scenes.draw_hiss,
}
# The kinds of mixture come in rounds. The later ones add those in which the filter must hold back.
_ROUNDS = (
    (66, {"general": 7, "rare": 2, "loud": 1, "scene": 8, "sentence": 3, "turns": 2}),
    (60, {"general": 4, "rare": 3, "loud": 2, "scene": 4, "misleading": 4, "light": 6}),
    (40, {"excerpt": 5, "ambience": 3, "scene": 11, "sentence": 2, "rare": 2}),
    (12, {"pauses": 23}),
    (10, {"hiss": 23}),
)
# How far the weights move. All the way, a stream removes too little noise from music.
_SHARES = {"offline": 1, "online": 0.6}
_ROUND_LENGTH = 23
KINDS = [k for times, counts in _ROUNDS for k in times * list(Counter(counts).elements())]
_ANCHORS = {"general": 0.5, "rare": 0.3, "loud": 0.3, "misleading": 0.5, "ambience": 0.5}
_BOLDNESS = 1.5


class Recipe(NamedTuple):
    """How one network learns. It uses only the kinds of mixture that are named here."""

    steps: int
    anchors: dict[str, float]
    """For some kinds, the share of each target that is the plain network's gain."""
    bold: tuple[str, ...]
    """The kinds in which noise that is left weighs `_BOLDNESS` times as much as lost sound."""


_UNANCHORED = {"turns": 0, "excerpt": 0}
RECIPES = {
    "offline": Recipe(
        11_000, _ANCHORS | _UNANCHORED, ("scene", "sentence", "light", "pauses", "hiss")
    ),
    # A stream cannot tell light noise from clean music as surely, so it stays more careful.
    "online": Recipe(
        11_000, _ANCHORS | _UNANCHORED | {"light": 0.5, "hiss": 0.3}, ("scene", "sentence")
    ),
}

_graph = functools.cache(load_graph)


def points_of(recordings, number):
    """Draw mixture `number`, and return its `Points` for each network in `PRESETS`."""
    rng = np.random.default_rng([number, 2])
    for _ in range(20):
        mixture = DRAWS[KINDS[number]](rng, recordings)
        if mixture.sound.std() > 1e-4:
            try:
                with collecting_warnings():
                    return {
                        name: describe(
                            *observe(_graph(str(rng.choice(presets))), mixture, rng, POINTS),
                            live=name == "online",
                            changing=True,
                        )
                        for name, presets in PRESETS.items()
                    }
            except UnbraidError:  # The example is silent.
                continue
    raise ValueError("The recordings are too silent to learn from.")


def starting_point(name):
    """Return the plain network, with weights of zero for the features that describe the guide."""
    plain, padding = load_network(name), ((0, 0), (0, GUIDE_ROWS))
    return plain._replace(
        context=np.pad(plain.context, padding),
        context_to_first=np.pad(plain.context_to_first, padding),
    )


def anchored(points, network, share):
    """Move the targets towards a network's gains, so that what it does well is not forgotten."""
    _, bias = network.read_context(np.float32(points.context))
    gain = network.read_frames(np.float32(points.frames), bias)[-1]
    return points._replace(target=points.target + np.float32(share) * (gain - points.target))


def emboldened(points):
    """Add a cost for the noise that each point keeps."""
    factor = 1 + np.float32(_BOLDNESS - 1) * (1 - points.target.clip(0, 1))
    return points._replace(target=points.target / factor, weight=points.weight * factor)


def refine(name, mixtures, scale):
    """Train the network `name` on pairs of a mixture's kind and its `Points`."""
    start, (steps, anchors, bold) = starting_point(name), RECIPES[name]
    sets = [
        emboldened(points) if kind in bold else anchored(points, start, anchors[kind])
        for kind, points in mixtures
        if kind in bold or kind in anchors
    ]
    return fit(sets, math.ceil(scale * steps), np.random.default_rng(0), name, start, PACE)


def part_way(start, refined, share):
    pairs = zip(start, refined, strict=True)
    return refined._make(np.float32(share * new + (1 - share) * old) for old, new in pairs)


def main(arguments=None):
    options = parse_options(__doc__, ["--sounds", "--speech", "--animals", "--noises"], arguments)
    options.output.mkdir(parents=True, exist_ok=True)
    folders = (getattr(options, field) for field in scenes.Recordings._fields)
    recordings = scenes.Recordings(*map(Folders, folders))
    # Every twelfth round is left out, for checking a change to the training on unseen mixtures.
    numbers = [n for n in range(len(KINDS)) if n // _ROUND_LENGTH % 12]
    numbers = numbers[:: math.ceil(1 / options.scale)]
    drawn = [(KINDS[number], points_of(recordings, number)) for number in numbers]
    for name in PRESETS:
        mixtures = [(kind, points[name]) for kind, points in drawn]
        network = part_way(
            starting_point(name), refine(name, mixtures, options.scale), _SHARES[name]
        )
        np.savez(options.output / f"{name}-changing.npz", **network._asdict())


if __name__ == "__main__":
    main()
