"""The scripts' argument parser, their common options, and how they report errors."""

import sys
from argparse import ArgumentParser, ArgumentTypeError, RawDescriptionHelpFormatter
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from unbraid import UnbraidError


def make_parser(file: str, docstring: str) -> ArgumentParser:
    """Return a parser for the script in `file`, whose `--help` prints the script's docstring."""
    return ArgumentParser(
        prog=f"python -m benchmarks.{Path(file).stem}",
        description=docstring,
        epilog="docs/benchmarks.md describes the measures and the test cases.",
        formatter_class=RawDescriptionHelpFormatter,
    )


def positive_int(text: str) -> int:
    """Parse an option's value, which must be a whole number of at least 1."""
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError("it must be a whole number of at least 1")
    return int(text)


def add_presets(
    parser: ArgumentParser,
    help: str,
    *,
    required: bool = False,
    choices: Collection[str] | None = None,
) -> None:
    """Add `-p PRESET`, which may be repeated."""
    parser.add_argument(
        "-p",
        "--preset",
        action="append",
        default=[],
        dest="presets",
        choices=choices,
        metavar="PRESET",
        required=required,
        help=f"{help}{': ' + ', '.join(choices) if choices else ''}; repeatable",
    )


def add_tables(parser: ArgumentParser, names: Collection[str]) -> None:
    """Add `-t TABLE`, which may be repeated."""
    help = "print only this table; repeatable"
    parser.add_argument("-t", "--table", action="append", choices=names, dest="tables", help=help)


def add_settings(parser: ArgumentParser) -> None:
    """Add `--set NODE.PARAM=VALUE`, which may be repeated."""
    help = "change a parameter of each preset; repeatable"
    parser.add_argument("--set", action="append", default=[], metavar="NODE.PARAM=VALUE", help=help)


def add_match(parser: ArgumentParser) -> None:
    """Add `--match GLOB`, which selects cases by name."""
    parser.add_argument("--match", default="*", metavar="GLOB", help="select cases by name")


def add_every(parser: ArgumentParser) -> None:
    """Add `--every N`, which thins out the cases."""
    help = "take every Nth case"
    parser.add_argument("--every", type=positive_int, default=1, metavar="N", help=help)


def run_script(main: Callable[[Sequence[str]], None]) -> None:
    """Call `main` with the command line, and report missing or bad input without a traceback."""
    try:
        main(sys.argv[1:])
    except (UnbraidError, FileNotFoundError, FileExistsError) as error:
        sys.exit(f"Error: {error}")
