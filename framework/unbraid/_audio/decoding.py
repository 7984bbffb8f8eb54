"""`Decoding`: a decoder's format, blocks and faults, for one pass over some audio."""

from collections.abc import Iterator
from dataclasses import dataclass

from unbraid._audio.pcm import Format
from unbraid._base.types import Floats


@dataclass
class Decoding:
    """An open stream. Its faults are known once its blocks have run out."""

    format: Format
    blocks: Iterator[Floats]
    is_damaged: bool = False
    """Whether data is missing."""
    is_undercounted: bool = False
    """Whether there was more audio than the header counts."""

    def check_length(self, count: int, stated: int) -> None:
        """Compare the number of samples that were decoded with the header's, unless that is 0."""
        self.is_damaged |= count < stated
        self.is_undercounted = 0 < stated < count
