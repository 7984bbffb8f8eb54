"""The command line that all the training scripts share."""

import argparse
from collections.abc import Sequence
from pathlib import Path


def parse_options(
    docstring: str, folder_flags: Sequence[str], arguments: Sequence[str] | None
) -> argparse.Namespace:
    """Parse a script's arguments. Each of `folder_flags` takes one or more folders of audio."""
    parser = argparse.ArgumentParser(description=docstring.splitlines()[0])
    for flag in folder_flags:
        parser.add_argument(flag, type=Path, nargs="+", required=True)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--scale", type=float, default=1, help="a factor on the amount of training")
    return parser.parse_args(arguments)
