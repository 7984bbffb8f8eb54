"""The studio's wording of the advice that ends the library's errors."""

import dataclasses
import re

from unbraid._base.remedies import OPEN_SERVICE, PYTHON

_EXAMPLE_BUTTONS = "with its Selection, File or Keyword button"

# The page offers nothing that could lead to the other situations.
STUDIO = dataclasses.replace(
    PYTHON,
    describe_source="make sure that a source is called {name!r}, and give it an example "
    + _EXAMPLE_BUTTONS,
    describe_sources=f"give another source an example {_EXAMPLE_BUTTONS}, or choose another method",
    give_library=(
        f"start the studio again with --library FOLDER or --service {OPEN_SERVICE}, and your work "
        "will still be here"
    ),
    name_label_column="type the heading of the column to use",
    name_recording="open one of them, under the name that it has in the table",
    name_encoding="save it as UTF-8",
    allow_vst3="the studio never does that, so choose another method",
    fetch_weights="run `unbraid fetch {name}` in a terminal while online",
)

# A plugin words its own advice, for someone who types ranges and settings.
_TYPED = {
    r" A range is START:END .*": "",
    r"@([\d.]+):([\d.]+)(?= is )": r" from \1 to \2 s",
    r"raise the setting 'strength'": "raise the strength",
    r"use '\w+' for a long one": "use Split for a long one",
    r"give some labels": "paint over it",
    r"give labels that mark a source": "paint a source",
}


def in_studio_terms(message: str) -> str:
    """Reword the parts of a message that only suit the command line and Python."""
    for typed, wording in _TYPED.items():
        message = re.sub(typed, wording, message)
    return message
