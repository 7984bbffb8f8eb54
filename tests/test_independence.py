"""The framework knows no method: it names a shipped preset or component only as a default."""

import ast
import re
import tomllib
from pathlib import Path

import pytest

from unbraid._graph.registry import Registry

ROOT = Path(__file__).parents[1]
FRAMEWORK = ROOT / "framework/unbraid"
PRESETS = {p.stem: tomllib.loads(p.read_text("utf-8")) for p in ROOT.glob("presets/*.toml")}

DEFAULTS = {
    "_apps/cli/demo.py": {"plca"},
    "_apps/cli/export.py": {"denoise-live"},
    "_apps/cli/learn.py": {"plca"},
    "_apps/cli/mixdown.py": {"debleed"},
    "_apps/cli/stream.py": {"denoise-live"},
    "_apps/compare/conventions.py": {"bss-eval", "dnsmos", "museval", "pesq", "si-sdr", "stoi"},
    "_apps/project/cleaning.py": {"denoise-live", "voice"},
    "_apps/project/document.py": {"paint"},
    "_base/remedies.py": {"openverse"},
    "_graph/correction.py": {"correct"},
    "_run/api.py": {"plca"},
    "_run/mixdown/recipe.py": {"debleed", "debleed.scenes", "level"},
    "_run/refiner.py": {"paint"},
    "testing/_harness.py": {"stft"},
    "testing/_models.py": {"stft"},
}
OTHER_MEANINGS = {
    "_apps/compare/data_sets.py": {"vocals"},  # A stem of MUSDB18.
    "_apps/compare/summary.py": {"stoi"},  # A score's column.
    "_apps/doctor.py": {"dnsmos", "pesq"},  # Extras.
    "_audio/metadata/riff.py": {"keywords"},  # A tag.
}
# These are also the names of commands, tasks and arguments, so they may stand anywhere.
OWN_NAMES = {"denoise", "repair", "library", "split", "restore", "find"}
# A detector is named after what it finds. Those are the field's words for faults, not methods.
FAULTS = {"noise", "hum", "clicks", "clipping", "dropouts", "offset"}
# These are also ordinary words, so they count only as a whole string or in quotes.
WORDS = {"paint", "keywords", "voice", "podcast", "spatial", "codebook", "weigh", "level"}
WORDS |= {"correct"}

EXAMPLE = re.compile(r"\b(as in|such as) [^;]*")
JS_COMMENT_OR_STRING = re.compile(r"""//.*|/\*(?s:.*?)\*/|(["'`])((?:\\.|(?!\1)[^\\])*)\1""")


@pytest.fixture(scope="module")
def shipped():
    """A pattern for the names of the presets and components, and for any NODE.PARAM in them."""
    names = {*PRESETS, *(entry.item.name for entry in Registry().components)} - OWN_NAMES - FAULTS
    sections = ("analyzers", "models", "separators", "postfilters")
    nodes = {node for data in PRESETS.values() for key in sections for node in data.get(key, ())}
    params = {key for e in Registry().components for key in e.item.params_class.model_fields}
    terms, words = "|".join(names - WORDS), "|".join(WORDS)
    return re.compile(
        rf"(?<![\w-])(?:(?:{'|'.join(nodes)})\.(?:{'|'.join(params)})|{terms})(?![\w-])"
        rf"|(?<![^'\"])(?:{words})(?![^'\"])"
    )


def strings_in(text, suffix):
    """Return the strings of a source file, without its comments and docstrings."""
    if suffix == ".html":
        return [text]
    if suffix == ".js":
        return [match[2] for match in JS_COMMENT_OR_STRING.finditer(text) if match[2]]
    nodes = list(ast.walk(ast.parse(text)))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    values = (n.value for n in nodes if isinstance(n, ast.Constant) and n not in docstrings)
    return [value for value in values if isinstance(value, str)]


def names_in(text, suffix, shipped):
    return {name for s in strings_in(text, suffix) for name in shipped.findall(EXAMPLE.sub("", s))}


def test_the_framework_names_only_its_defaults(shipped):
    found = {
        path.relative_to(FRAMEWORK).as_posix(): names
        for path in FRAMEWORK.rglob("*")
        if path.suffix in (".py", ".js", ".html")
        and (names := names_in(path.read_text("utf-8"), path.suffix, shipped))
    }
    assert found == DEFAULTS | OTHER_MEANINGS


@pytest.mark.parametrize(
    ("code", "suffix", "names"),
    [
        ("fail(f\"{it} takes no labels; use 'paint'.\")", ".py", {"paint"}),
        ('settings = {"split.strength": 1}', ".py", {"split.strength"}),
        ('fail("Try plca-live.")', ".py", {"plca-live"}),
        ('"""Runs plca."""\nfail("Now paint some marks, as in -p hpss.")  # nmf', ".py", set()),
        ('// Don\'t use "hpss".\nif (preset === "keywords") tell(`a`);', ".js", {"keywords"}),
    ],
)
def test_what_counts_as_naming(code, suffix, names, shipped):
    assert names_in(code, suffix, shipped) == names
