"""Making stems add up: one stem, the remainder, is set to the mixture minus all the others."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from unbraid._engine.maskers.checked import separator_error
from unbraid.plugin import Separator


def remainder_index(separator: Separator[Any], stems: Sequence[str]) -> int:
    """Return the index in `stems` of the separator's remainder stem."""
    if (stem := separator.remainder_stem(stems)) not in stems:
        raise separator_error(
            separator, f"{stem!r} as its remainder, which is not one of its stems"
        )
    return stems.index(stem)


def add_remainder(stems: NDArray[Any], mixture: NDArray[Any], index: int) -> None:
    """Set one stem, in place, to the mixture less all the others. Stems are on the first axis."""
    stems[index] = mixture
    for other, stem in enumerate(stems):
        if other != index:
            stems[index] -= stem
