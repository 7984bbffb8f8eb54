r"""Train the networks for `changing_noise`, starting from the shipped plain networks.

    python -m training.denoise_changing --speech FOLDER --animals FOLDER --noises FOLDER \
        --sounds FOLDER ... -o OUT

OUT gets offline-changing.npz and online-changing.npz, which replace those in
plugins/unbraid_denoise/weights.
"""

import functools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from training import scenes
from training.aliases import Rng
from training.denoise import PRESETS
from training.denoise_fitting import fit
from training.denoise_points import Points, describe, observe
from training.mixtures import Folders, Mixture, draw_loud_mixture, draw_mixture, draw_rare_events
from training.options import parse_options
from training.outputs import sigmoid
from unbraid import UnbraidError
from unbraid._base.errors import collecting_warnings
from unbraid._graph.build import load_graph
from unbraid_denoise.guide import GUIDE_ROWS
from unbraid_denoise.network import Network, load_network

POINTS = 2000
DRAWS: dict[str, Callable[[Rng, scenes.Recordings], Mixture]] = {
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
# The kinds of mixture come in rounds. Later rounds add kinds where little should be removed.
_ROUNDS = (
    (66, {"general": 7, "rare": 2, "loud": 1, "scene": 8, "sentence": 3, "turns": 2}),
    (60, {"general": 4, "rare": 3, "loud": 2, "scene": 4, "misleading": 4, "light": 6}),
    (40, {"excerpt": 5, "ambience": 3, "scene": 11, "sentence": 2, "rare": 2}),
    (12, {"pauses": 23}),
    (10, {"hiss": 23}),
)
# The fine-tuned weights' share in the result. At 1, a stream removes too little noise from music.
_SHARES = {"offline": 1, "online": 0.6}
_ROUND_LENGTH = 23
KINDS = [k for times, counts in _ROUNDS for k in times * list(Counter(counts).elements())]
_ANCHORS = {"general": 0.5, "rare": 0.3, "loud": 0.3, "misleading": 0.5, "ambience": 0.5}
_RESIDUAL_COST = 1.5


class Recipe(NamedTuple):
    """How one network learns. It uses only the kinds of mixture that are named here."""

    steps: int
    anchors: dict[str, float]
    """For some kinds, the share of each target that is the plain network's gain."""
    aggressive: tuple[str, ...]
    """The kinds in which residual noise costs `_RESIDUAL_COST` times as much as lost sound."""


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


def points_of(recordings: scenes.Recordings, number: int) -> dict[str, Points]:
    """Draw mixture `number`, and return its `Points` for each network in `PRESETS`."""
    rng = np.random.default_rng([number, 2])
    for _ in range(20):
        mixture = DRAWS[KINDS[number]](rng, recordings)
        if mixture.sound.std() > 1e-4:
            try:
                with collecting_warnings():
                    return {
                        name: describe(
                            observe(_graph(str(rng.choice(presets))), mixture, rng, POINTS),
                            live=name == "online",
                            changing=True,
                        )
                        for name, presets in PRESETS.items()
                    }
            except UnbraidError:  # The example is silent.
                continue
    raise ValueError("The recordings are too silent to learn from.")


def starting_point(name: str) -> Network:
    """Return the plain network, with weights of zero for the features that describe the guide."""
    plain, padding = load_network(name), ((0, 0), (0, GUIDE_ROWS))
    return plain._replace(
        context=np.pad(plain.context, padding),
        context_to_first=np.pad(plain.context_to_first, padding),
    )


def anchored(points: Points, network: Network, share: float) -> Points:
    """Move the targets towards a network's gains, so that what it does well is not forgotten."""
    context, frames = points.context.astype(np.float32), points.frames.astype(np.float32)
    (gain,) = sigmoid(network.log_odds(context, frames))
    return points._replace(target=points.target + np.float32(share) * (gain - points.target))


def with_residual_cost(points: Points) -> Points:
    """Add a cost for the noise that each point keeps."""
    factor = 1 + np.float32(_RESIDUAL_COST - 1) * (1 - points.target.clip(0, 1))
    return points._replace(target=points.target / factor, weight=points.weight * factor)


def fine_tune(name: str, mixtures: Sequence[tuple[str, Points]], scale: float) -> Network:
    """Train the network `name` on pairs of a mixture's kind and its `Points`."""
    start, (steps, anchors, aggressive) = starting_point(name), RECIPES[name]
    used = [
        with_residual_cost(points) if kind in aggressive else anchored(points, start, anchors[kind])
        for kind, points in mixtures
        if kind in aggressive or kind in anchors
    ]
    return fit(name, used, math.ceil(scale * steps), np.random.default_rng(0), start)


def interpolated(start: Network, end: Network, share: float) -> Network:
    """Return the weights that lie `share` of the way from one network to another."""
    pairs = zip(start, end, strict=True)
    return Network(*((share * new + (1 - share) * old).astype(np.float32) for old, new in pairs))


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the script on these arguments, or on the command line's."""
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
        network = interpolated(
            starting_point(name), fine_tune(name, mixtures, options.scale), _SHARES[name]
        )
        np.savez(options.output / f"{name}-changing.npz", **network._asdict())


if __name__ == "__main__":
    main()
