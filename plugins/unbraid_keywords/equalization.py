"""Equalizing each source's spectra to match the mixture. This is not in the paper.

Another chainsaw, or another microphone, has much the same sound under another filter. One filter
for all of a source's spectra can make up for that, and has too little freedom to learn another
source's sound.
"""

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import normalized
from unbraid.plugin import Floats

# A source that is quieter than this share of the loudest is filtered less. The quieter it is, the
# more of its estimate is the louder source's sound, which the filter would then learn.
_FULL_SHARE = 0.6


def equalized(
    data: Floats,
    activations: Floats,
    spectra: Floats,
    learned: Floats,
    sources: NDArray[np.intp],
    strength: float,
) -> Floats:
    """Return the learned spectra, each source's under a filter that fits it to the data.

    The filter is the source's share of the data divided by what its learned spectra would give,
    both summed over time, to the power `strength`. At 1, that is the EM step for the KL divergence.

    Args:
        data: V, (frames, bins).
        activations: H, for the known components and then any others, (frames, components).
        spectra: The present W, (components, bins).
        learned: The known components' spectra as they were learned, (known, bins).
        sources: Each known component's source, (known,).
        strength: From 0 to 1.
    """
    known = activations[:, : len(learned)]
    members = np.equal.outer(np.arange(sources[-1] + 1), sources).astype(np.float32)
    shares = members @ (spectra[: len(learned)] * (known.T @ (data / (activations @ spectra))))
    unfiltered = (members * known.sum(axis=0)) @ learned
    levels = shares.sum(axis=1, keepdims=True)
    exponents = np.float32(strength) * np.minimum(levels / (_FULL_SHARE * levels.max()), 1)
    return normalized(learned * ((shares / unfiltered) ** exponents)[sources])
