"""Count the short label files whose code page unbraid guesses right, beside charset-normalizer.

Each line of `label_names.tsv`, beside this script, has a language, its code page, and names of
sounds that a language model wrote. A file has 1, 3 or 8 of those names, and is right only if all of
them are. This needs no recordings.
"""

import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from charset_normalizer import from_bytes

from benchmarks.shared.command_line import (
    make_parser,
    run_script,
)
from unbraid._base.code_pages import guess_code_page

FILES = 100


def label_files(names: Sequence[str], count: int) -> Iterator[str]:
    """Yield Audacity label files with `count` different names, not all of which are ASCII."""
    generator, made = random.Random(0), 0
    while made < FILES:
        chosen = generator.sample(names, count) * generator.choice([1, 3])
        text = "".join(f"{n:.6f}\t{n + 0.5:.6f}\t{name}\r\n" for n, name in enumerate(chosen))
        if not text.isascii():
            made += 1
            yield text


def library_alone(data: bytes) -> str | None:
    """Return charset-normalizer's guess."""
    match = from_bytes(data).best()
    return match.encoding if match else None


def number_right(guess: Callable[[bytes], str | None], texts: Iterable[str], code_page: str) -> int:
    """Count the texts that come back unchanged when they are decoded with the guessed code page."""
    files = [(text, text.encode(code_page)) for text in texts]
    return sum(data.decode(guess(data) or "ascii", "replace") == text for text, data in files)


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    make_parser(__file__, __doc__).parse_args(arguments)
    print(f"Right of {FILES}, with 1, 3 and 8 names: unbraid, then charset-normalizer alone")
    for line in Path(__file__).with_name("label_names.tsv").read_text("utf-8").splitlines():
        language, code_page, *names = line.split("\t")
        scores = [
            number_right(guess, label_files(names, count), code_page)
            for guess in (guess_code_page, library_alone)
            for count in (1, 3, 8)
        ]
        print(f"{language:20}{code_page:7}" + "".join(f"{score:5}" for score in scores))


if __name__ == "__main__":
    run_script(main)
