"""Make cases for `levels` from pairs of recordings.

The first 8 s of each recording are mixed in mono, at the lower of the two sample rates. What
follows is its example.
"""

from collections.abc import Sequence
from pathlib import Path

from benchmarks.shared.audio import read, read_at
from benchmarks.shared.cases import write_case
from benchmarks.shared.command_line import make_parser, positive_int, run_script
from unbraid import UnbraidError

MIXED_SECONDS = 8


def write_pair(out: Path, first: Path, second: Path, example_seconds: int) -> None:
    """Write one case in `out`, with the sources `a` and `b` at equal levels."""
    rate, references, examples = min(read(first)[1], read(second)[1]), {}, {}
    for name, path in {"a": first, "b": second}.items():
        audio = read_at(path, rate).mean(axis=0, keepdims=True)
        mixed, later = audio[:, : MIXED_SECONDS * rate], audio[:, MIXED_SECONDS * rate :]
        if later.size < rate or not mixed.any():
            raise UnbraidError(f"{path} needs {MIXED_SECONDS + 1} s of sound.")
        references[name] = 0.05 * mixed / mixed.std()
        examples[name] = later[:, : example_seconds * rate]
    write_case(out / f"{first.stem}_{second.stem}", references, examples, rate)


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    parser.add_argument("out", type=Path, help="the folder to write the cases in")
    help = "two recordings; repeatable"
    parser.add_argument("--pair", type=Path, nargs=2, action="append", required=True, help=help)
    help = "the most seconds of each example"
    parser.add_argument("--example-seconds", type=positive_int, default=20, help=help)
    options = parser.parse_args(arguments)
    for first, second in options.pair:
        write_pair(options.out, first, second, options.example_seconds)


if __name__ == "__main__":
    run_script(main)
