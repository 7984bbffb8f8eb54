"""A signal with short stretches replaced. Only the replacements are stored."""

from collections import defaultdict
from dataclasses import dataclass

from unbraid._audio.signals import Signal, Track
from unbraid._base.types import Floats

_PAGE = 2**18  # Patches are looked up by the pages of this many samples that they touch.


@dataclass(frozen=True, eq=False)
class Patch:
    """The samples that replace those from `start` to `stop`. They lie at `offset` in `store`."""

    start: int
    stop: int
    store: Track
    offset: int


class Patched(Signal):
    """A signal with patches over it. Later ones cover earlier ones."""

    def __init__(self, base: Signal) -> None:
        self.format, self.length, self._base = base.format, base.length, base
        self._order: dict[Patch, int] = {}
        self._pages = defaultdict[int, list[Patch]](list)

    def add(self, patch: Patch) -> None:
        """Lay a patch on top."""
        self._order[patch] = len(self._order)
        for page in _pages(patch.start, patch.stop):
            self._pages[page].append(patch)

    def copy(self) -> "Patched":
        """Return the same signal, to which patches can be added without changing this one."""
        other = Patched(self._base)
        for patch in self._order:
            other.add(patch)
        return other

    def patches(self, start: int, stop: int) -> list[Patch]:
        """Return the patches that overlap a range of samples, in the order that they were added."""
        near = {patch for page in _pages(start, stop) for patch in self._pages.get(page, ())}
        inside = (patch for patch in near if patch.start < stop and patch.stop > start)
        return sorted(inside, key=self._order.__getitem__)

    def read(self, start: int, count: int) -> Floats:
        audio = self._base.read(start, count)
        for patch in self.patches(start, start + count):
            first, stop = max(start, patch.start), min(start + count, patch.stop)
            samples = patch.store.read(patch.offset + first - patch.start, stop - first)
            audio[:, first - start : stop - start] = samples
        return audio


def _pages(start: int, stop: int) -> range:
    return range(start // _PAGE, (stop - 1) // _PAGE + 1)
