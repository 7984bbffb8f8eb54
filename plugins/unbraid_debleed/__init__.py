"""Removing bleed: each close microphone keeps its own source, and loses the others'.

`leaks` surveys the recording for who is at which microphone. `bands` cuts each span into bands, in
which `cancelling` subtracts what `kalman`'s filters predict, and `masking` turns down the rest.
"""

from unbraid.plugin import hookimpl
from unbraid_debleed.separator import Debleed


@hookimpl
def unbraid_separators() -> list[type[Debleed]]:
    """Register the separator."""
    return [Debleed]
