"""Choosing the clips that are most like the mixture: section II-A of the paper."""

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import normalized
from unbraid.plugin import Floats


def preselected(
    data: Floats, spectra: Floats, sources: NDArray[np.intp], clips: NDArray[np.intp], share: float
) -> NDArray[np.bool_]:
    """Flag the components of the `share` of each source's clips that best match the mixture.

    The paper names no measure. Here a spectrum's likeness is its Bhattacharyya coefficient with the
    nearest frame, since a source may stand out only now and then. A clip's is its spectra's mean.

    Args:
        data: The mixture, positive, (frames, bins).
        spectra: With rows that sum to one, (components, bins).
        sources: Each component's source, (components,).
        clips: Each component's clip, numbered across all the sources, (components,).
        share: Above 0, and at most 1. Each source keeps at least one clip.
    """
    nearest = (np.sqrt(normalized(data)) @ np.sqrt(spectra).T).max(axis=0)
    likeness = np.bincount(clips, nearest) / np.bincount(clips)
    kept: list[int] = []
    for source in np.unique(sources):
        own = np.unique(clips[sources == source])
        kept += list(
            own[np.argsort(-likeness[own], kind="stable")][: max(1, round(share * len(own)))]
        )
    return np.isin(clips, kept)
