"""Independent subspace analysis (ISA), as section 2.3 of Rapaport's thesis describes it.

Rapaport, "Codebook-based Single-Channel Blind Source Separation of Audio Signals", 2011.
"""

from unbraid.plugin import hookimpl
from unbraid_isa.separator import IsaSeparator


@hookimpl
def unbraid_separators() -> list[type[IsaSeparator]]:
    """Register the separator."""
    return [IsaSeparator]
