"""The settings and the state of online PLCA. Counters are arrays, so that they change in place."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import normalized
from unbraid.plugin import Floats


class Settings(NamedTuple):
    """The settings that stay fixed during a pass. `OnlinePlcaParams` describes most of them."""

    iterations: int
    """The paper's M: the number of EM steps for each frame."""
    wiener: bool
    alpha: float = 0.0
    threshold: float = 0.0
    """The paper's θ_KL: the rest learns from frames that diverge this much from the known spectra.
    """
    threshold_iterations: int = 0
    """The number of EM steps for eq. 7. With 0, the rest learns from every frame."""
    refit_buffer: bool = True
    residual: float = 0.0
    rest_gain: float = 1.0


class Buffer(NamedTuple):
    """The paper's 𝓑: a ring buffer of the last L frames that contained unknown sound.

    A buffered frame's activations are fixed, and so is the known sources' part of it.
    """

    frames: Floats
    """(L, bins)."""
    known_parts: Floats
    """The known sources' reconstruction of each frame: (L, bins)."""
    activations: Floats
    """The activations of the learned components: (L, components)."""
    added: NDArray[np.int64]
    """The number of frames added so far."""


class Levels(NamedTuple):
    """The running levels by which known components are held steady. This is not in the paper.

    The arrays have a value for each known component.
    """

    hold: Floats
    """How far each activation moves towards its target, from 0 (not at all) to 1."""
    memory: int
    """The time constant of `mean`, in frames."""
    mean: NDArray[np.float64]
    """Each component's recent magnitude."""
    held: Floats
    """For `run_steps`: rows of `hold`, `mean` as activations, and its result: (3, known)."""
    seen: NDArray[np.int64]
    """The number of frames so far that were not silent."""


class State(NamedTuple):
    """Everything that one pass over a signal carries from frame to frame."""

    dictionary: Floats
    """The spectra of all the stems, the known ones first: (components, bins)."""
    owners: NDArray[np.intp]
    """The stem that each component belongs to, in rising order."""
    start: Floats
    """The activations that each frame's EM starts from."""
    buffer: Buffer
    levels: Levels


def new_state(
    dictionaries: Sequence[Floats],
    hold: Floats,
    *,
    memory: int,
    buffer_frames: int = 0,
    rest_start: float = 1,
) -> State:
    """Create the state for a new pass.

    Args:
        dictionaries: P(f | z) for each stem, each (components, bins).
        hold: `Levels.hold` for each known component. All later components are learned.
        memory: The time constant of the running levels, in frames.
        buffer_frames: L, the size of the buffer.
        rest_start: The initial activation of a learned component, relative to a known one.
    """
    dictionary = np.ascontiguousarray(np.concatenate(dictionaries))
    known, learned, bins = len(hold), len(dictionary) - len(hold), dictionary.shape[1]
    rings = (np.zeros((buffer_frames, size), np.float32) for size in (bins, bins, learned))
    return State(
        dictionary,
        np.arange(len(dictionaries)).repeat([*map(len, dictionaries)]),
        normalized(np.repeat(np.array([1, rest_start], np.float32), [known, learned])),
        Buffer._make([*rings, np.zeros(1, np.int64)]),
        Levels(
            hold, memory, np.zeros(known), np.zeros((3, known), np.float32), np.zeros(1, np.int64)
        ),
    )
