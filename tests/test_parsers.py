"""Every parser gives a valid result or an `UnbraidError`, and reads valid input as it was meant.

Each format has a fuzz test, which damages a good sample and checks whatever is still accepted,
and a round trip, which writes generated values as a user or the program would and reads them back.
"""

import contextlib
import copy
import csv
import io
import json
import math
import struct
import tempfile
import tomllib
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import unbraid
from tests.support import RATE, SHIPPED_PRESETS, beeps, hiss, write_clip
from unbraid._apps.batch.manifest import RowOptions, read_manifest
from unbraid._apps.project.archive import read_project, write_project
from unbraid._apps.project.document import Project
from unbraid._apps.project.request import separation_request
from unbraid._apps.project.restoration import restoration_request
from unbraid._audio.pcm import Format
from unbraid._base.times import TimeRange
from unbraid._graph.build import build_graph
from unbraid._graph.overrides import parse_grid, parse_settings
from unbraid._graph.planning import make_plan
from unbraid._graph.presets import find_preset, read_preset
from unbraid._graph.registry import Registry
from unbraid._graph.weights import on_missing_weights
from unbraid._marks.native import to_json
from unbraid._sources.model_file import read_model, write_model
from unbraid._vst3.protocol import read_messages

FORMATS = Path(__file__).with_name("formats")
REGISTRY = Registry()

fuzz = settings(max_examples=3 * settings().max_examples, suppress_health_check=list(HealthCheck))
round_trip = settings(suppress_health_check=list(HealthCheck))

WORDS = st.sampled_from(["", "input", "rest", "split", "split.rest", "stft", "noise", "a.b", "\0"])
NUMBERS = st.sampled_from([0, -1, 1, 2, 0.5, 1e-300, 1e300, 10**30, 10**400, np.inf, np.nan])
VALUES = st.recursive(
    st.booleans() | NUMBERS | WORDS | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=4,
)
PIECES = [
    "\t",
    "\n",
    ",",
    ";",
    '"',
    "\\",
    "=",
    ":",
    "-",
    "@",
    ".",
    "9" * 30,
    "1e999",
    "\0",
    "é",
    "[",
    "{",
]


@pytest.fixture(autouse=True)
def _without_weights():
    with on_missing_weights("ignore"):  # With the `songs` extra, two presets would need Demucs's.
        yield


@contextlib.contextmanager
def tolerating_refusals():
    with contextlib.suppress(unbraid.UnbraidError), warnings.catch_warnings():
        warnings.simplefilter("ignore", unbraid.UnbraidWarning)
        yield


@st.composite
def retyped(draw, data):
    """Insert, delete and overwrite a few stretches of a text, or of bytes."""
    pieces = st.sampled_from(PIECES) if isinstance(data, str) else st.binary(max_size=4)
    for _ in range(draw(st.integers(1, 4))):
        at, count = draw(st.integers(0, len(data))), draw(st.integers(0, 4))
        data = data[:at] + draw(pieces) + data[at + count :]
    return data


@st.composite
def altered(draw, document):
    """Replace, add or remove one value, at any depth."""
    if not (isinstance(document, dict | list) and document and draw(st.integers(0, 9))):
        return draw(VALUES)
    new = document.copy()
    key = draw(st.sampled_from(list(new) if isinstance(new, dict) else range(len(new))))
    if draw(st.integers(0, 9)):
        new[key] = draw(altered(new[key]))
    else:
        del new[key]
    return new


def repacked(archive, changes):
    with zipfile.ZipFile(archive) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, changes.get(name, old.read(name)))
    return file


def member(archive, name):
    with zipfile.ZipFile(archive) as opened:
        return opened.read(name)


def new_folder():
    """A folder for one example. All the examples of a test share its working directory."""
    return Path(tempfile.mkdtemp(dir=".")).absolute()


def write_table(path, rows, delimiter, encoding):
    with Path(path).open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(rows)


def assert_survives_saving(graph):
    """Projects and batches store a graph as TOML, so that text must give the same graph."""
    Path("saved.toml").write_text(graph.as_toml(graph.description), "utf-8")
    again = build_graph(read_preset(Path("saved.toml")), REGISTRY)
    assert (again.document, again.seed, again.outputs) == (
        graph.document,
        graph.seed,
        graph.outputs,
    )
    for node, params in again.params.items():
        assert params.model_dump() == graph.params[node].model_dump()


def assert_can_run(plan):
    """Each node reads only what earlier nodes give, and no source of the user's is dropped."""
    made = {"input"}
    for node in plan.graph.nodes.values():
        assert made >= set(plan.inputs[node.name] if plan.steps else node.inputs)
        made.update(plan.signals[node.name])
    assert made >= set(plan.outputs.values()) != set()
    taken = [*plan.sources.values(), *(step.given for step in plan.steps.values())]
    assert set(plan.given) <= {source for sources in taken for source in sources}
    for step in plan.steps.values():
        assert_can_run(step)


@fuzz
@given(st.text("0123456789:.,-–hmins @e٣²") | retyped("01:30-1m32.5s"))
def test_times(text):
    with tolerating_refusals():
        times = TimeRange.parse(text)
        assert times is None or 0 <= times.start < (times.end or np.inf)


@st.composite
def typed_time(draw, milliseconds):
    seconds, fraction = divmod(milliseconds, 1000)
    fraction = f"{draw(st.sampled_from('.,'))}{fraction:03}"
    hours, minutes = divmod(seconds // 60, 60)
    spellings = [
        f"{seconds}{fraction}",
        f"{milliseconds}ms",
        f"{hours}h{minutes}m{seconds % 60}{fraction}s",
        f"{seconds // 60:02}:{seconds % 60:02}{fraction}",
        f"{hours}:{minutes:02}:{seconds % 60:02}{fraction}",
    ]
    return draw(st.sampled_from(spellings))


@fuzz
@given(st.integers(0, 10**8), st.integers(1, 10**8), st.data())
def test_times_round_trip(start_ms, length_ms, data):
    ends_ms = start_ms, start_ms + length_ms
    start, end = (data.draw(typed_time(milliseconds)) for milliseconds in ends_ms)
    between = data.draw(st.sampled_from(["-", " – "] if ":" in start + end else ["-", ":"]))
    times = TimeRange.parse(f"{start}{between}{end}")
    assert (1000 * times.start, 1000 * times.end) == pytest.approx(ends_ms, rel=1e-12)


def flat_settings(graph):
    nodes = graph.settings.items()
    return {f"{node}.{key}": value for node, keys in nodes for key, value in keys.items()}


@fuzz
@given(st.sampled_from(SHIPPED_PRESETS), st.data())
def test_settings(path, data):
    preset = find_preset(path, REGISTRY)
    defaults = flat_settings(build_graph(preset, REGISTRY))
    keys = list(defaults)
    text = data.draw(VALUES.map(json.dumps) | retyped("[1, 2.5]"))
    assignments = [f"{data.draw(st.sampled_from(keys) | retyped(keys[0]))}={text}"]
    with tolerating_refusals():
        (values,) = parse_grid(assignments).values()
        assert values
    with tolerating_refusals():
        ((key, value),) = parse_settings(assignments).items()
        graph = build_graph(preset, REGISTRY, {key: value})
        found = flat_settings(graph)
        if isinstance(value, int | float):  # Text may be converted, as "1" is to a number.
            assert found[key] == value
        if not key.endswith(".use"):  # Another component has other parameters.
            assert found == defaults | {key: found[key]}
        assert_survives_saving(graph)
        for sources in ([], ["noise"], ["noise", "other"]):
            with tolerating_refusals():
                assert_can_run(make_plan(graph, sources))


SCALARS = (
    st.booleans()
    | st.integers()
    | st.floats(allow_nan=False)
    | st.sampled_from(["hann", "sqrt-hann", "split.rest", "my room.wav", "a=b", "é"])
)


def as_typed(value):
    """Text goes without quotes, as it does on a command line."""
    return str(value).lower() if isinstance(value, bool) else str(value)


@fuzz
@given(st.lists(SCALARS, min_size=1, max_size=4), st.sampled_from(["=", " = "]))
def test_settings_round_trip(values, equals):
    def assert_same(found, wanted):
        assert repr(found) == repr(wanted)  # `==` would take 1, 1.0 and True for each other.

    by_key = {f"node.key{index}": value for index, value in enumerate(values)}
    assignments = [f"{key}{equals}{as_typed(value)}" for key, value in by_key.items()]
    assert_same(parse_settings(assignments), by_key)
    array = tomli_w.dumps({"key": values}).partition("=")[2]
    assert_same(parse_settings([f"a.b{equals}{array}"]), {"a.b": values})
    one_by_one = [as_typed(value) for value in values]
    for texts in ([array], [",".join(one_by_one)], one_by_one):
        assert_same(parse_grid(f"a.b{equals}{text}" for text in texts), {"a.b": values})


@fuzz
@given(st.sampled_from(SHIPPED_PRESETS), st.data())
def test_presets(path, data):
    text = path.read_text(encoding="utf-8")
    documents = altered(tomllib.loads(text)).filter(lambda document: isinstance(document, dict))
    Path("x.toml").write_text(data.draw(retyped(text) | documents.map(tomli_w.dumps)), "utf-8")
    with tolerating_refusals():
        preset = read_preset(Path("x.toml"))
        graph = build_graph(preset, REGISTRY)
        sections = (
            preset.data.get(name, {}) for name in ("steps", "separators", "effects", "mixes")
        )
        if not graph.restore:  # Its nodes come from the recording, and one stands in until then.
            assert set(graph.nodes) == {node for section in sections for node in section}
        assert_survives_saving(graph)
        for sources in ([], ["noise"], ["noise", "other"]):
            with tolerating_refusals():
                assert_can_run(make_plan(graph, sources))


def allowed_values(field):
    """A strategy for a switch or a bounded number, given its JSON schema. Otherwise None."""
    if field.get("type") == "boolean":
        return st.booleans()
    numbers = {"integer": st.integers, "number": st.floats}.get(field.get("type"))
    if not numbers or not {"minimum", "maximum"} <= field.keys():
        return None
    low, high = field["minimum"], field["maximum"]
    if step := field.get("multipleOf"):
        return st.integers(math.ceil(low / step), math.floor(high / step)).map(lambda n: n * step)
    return numbers(low, high)


@pytest.mark.parametrize("path", SHIPPED_PRESETS, ids=lambda path: path.stem)
def test_presets_round_trip(path):
    document = tomllib.loads(path.read_text(encoding="utf-8"))
    shipped = build_graph(read_preset(path), REGISTRY)
    choices = [
        st.tuples(st.just(section), st.just(node), st.just(key), values)
        for section in ("analyzers", "models", "separators", "postfilters")
        for node in document.get(section, {})
        for key, field in shipped.params[node].model_json_schema()["properties"].items()
        if key != "window_ms"  # Its limit depends on `delay_ms`.
        if (values := allowed_values(field)) is not None
    ]

    @settings(fuzz, max_examples=settings().max_examples // 6)
    @given(st.one_of(choices), st.integers(0, 2**32))
    def check(choice, seed):
        section, node, key, value = choice
        edited = copy.deepcopy(document) | {"seed": seed}
        edited[section][node][key] = value
        Path("x.toml").write_text(tomli_w.dumps(edited), "utf-8")
        graph = build_graph(read_preset(Path("x.toml")), REGISTRY)
        assert (getattr(graph.params[node], key), graph.seed) == (value, seed)
        assert flat_settings(graph) == flat_settings(shipped) | {f"{node}.{key}": value}
        assert_survives_saving(graph)

    assert_survives_saving(shipped)
    if choices:
        check()


@fuzz
@given(st.data())
def test_labels(data):
    marks = (FORMATS / "marks-1.json").read_text(encoding="utf-8")
    audacity = "0.1\t0.2\ttone\n\\\t300\t600\n0\t0.1\tnot tone\n"
    raven = "Begin Time (s),End Time (s),Low Freq (Hz),High Freq (Hz),Species\n0.1,0.2,1,900,owl\n"
    texts = st.one_of(
        *map(retyped, (marks, audacity, raven)), altered(json.loads(marks)).map(json.dumps)
    )
    Path("x").write_text(data.draw(texts), "utf-8")
    with tolerating_refusals():
        labels = unbraid.load_labels("x")
        for mark in labels:
            start, end, low, high = mark.bounds
            assert np.isfinite([start, low]).all()
            assert start <= end
            assert low <= high
            assert mark.source
            assert 0 < mark.strength <= 100
        unbraid.save_labels(labels, "x.json", overwrite=True)
        assert unbraid.load_labels("x.json") == labels
        unbraid.save_labels(labels, "x.txt", overwrite=True)
        quick = {"split.iterations": 1, "split.starts": 1}
        stems = unbraid.separate(
            hiss(0.3), sample_rate=RATE, preset="paint", labels=labels, settings=quick
        )
        assert {mark.source for mark in labels} <= stems.keys()
        np.testing.assert_allclose(sum(stems.values()), hiss(0.3), atol=1e-5)


NAMES = st.sampled_from(["owl", "note", "barn owl", "dog, far", "café", "鳥"])
ANY_NAME = st.text(min_size=1, max_size=6)
DELIMITERS = st.sampled_from(",;\t")
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])


@st.composite
def boxes(draw, sources=NAMES, **fields):
    """Boxes whose edges are whole eighths, which six decimals hold exactly."""
    times, hertz = (st.lists(st.integers(0, 10**5), min_size=2, max_size=2, unique=True),) * 2
    start, end = sorted(eighths / 8 for eighths in draw(times))
    low, high = sorted(20 + eighths / 8 for eighths in draw(hertz))
    band = draw(st.sampled_from([{}, {"low": low}, {"low": low, "high": high}]))
    fields = draw(st.fixed_dictionaries({"source": sources, "present": st.booleans()} | fields))
    return unbraid.Box(start=start, end=end, **band, **fields)


STRENGTH_AND_STEM = {"strength": st.floats(1e-3, 100), "on": st.none() | ANY_NAME}
MARKS = boxes(ANY_NAME, **STRENGTH_AND_STEM) | st.builds(
    unbraid.Stroke,
    source=ANY_NAME,
    present=st.booleans(),
    points=st.lists(st.tuples(st.floats(0, 1e4), st.floats(0, 1e5)), min_size=1, max_size=4),
    radius_seconds=st.floats(1e-3, 10),
    radius_hz=st.floats(1, 1e4),
    radius_growth=st.floats(0, 1),
    erases=st.booleans(),
    **STRENGTH_AND_STEM,
)


@round_trip
@given(st.lists(MARKS, max_size=4))
def test_marks_round_trip_as_json(marks):
    unbraid.save_labels(marks, "x.json", overwrite=True)
    assert unbraid.load_labels("x.json") == marks


@round_trip
@given(st.lists(boxes(), min_size=1, max_size=4))
def test_boxes_round_trip_as_audacity_labels(marks):
    unbraid.save_labels(marks, "x.txt", overwrite=True)
    assert unbraid.load_labels("x.txt") == sorted(marks, key=lambda box: box.bounds)


@round_trip
@given(st.lists(boxes(), min_size=1, max_size=4), st.permutations(range(6)), st.data())
def test_boxes_round_trip_as_a_raven_table(marks, column_order, data):
    point = data.draw(st.sampled_from(".,"))
    times, band = ["Begin Time (s)", "End Time (s)"], ["Low Freq (Hz)", "High Freq (Hz)"]
    rows = [["Selection", *times, *band, "Species"]]
    for number, box in enumerate(marks, 1):
        edges = (box.start, box.end, box.low, box.high)
        cells = ["" if edge is None else f"{edge:.4f}".replace(".", point) for edge in edges]
        rows.append([number, *cells, box.source if box.present else f"not {box.source}"])
    rows = [[row[column] for column in column_order] for row in rows]
    write_table("x", rows, data.draw(DELIMITERS), data.draw(ENCODINGS))
    assert unbraid.load_labels("x") == marks


@settings(suppress_health_check=list(HealthCheck))
@given(retyped('File;example:noise;settings;keywords\na.wav;b.wav@0:1;"x.y=1,5";dog\n'))
def test_manifests_and_tables_of_tags(text):
    if not Path("lib").exists():
        write_clip("lib/a.wav", hiss(0.01))
    Path("lib/tags.csv").write_text(text, "utf-8")
    with tolerating_refusals():
        for match in unbraid.search("dog", library="lib"):
            assert match.id == "a.wav"
            assert "dog" in " ".join(match.tags)
    with tolerating_refusals():
        rows = read_manifest(Path("lib/tags.csv").absolute())
        assert len(rows) < len(text.splitlines())
        for file, options in rows:
            assert file.is_absolute() if file else options.error.endswith("names no file.")
            assert options.origin.startswith("tags.csv, line ")
            assert not options.error or options == RowOptions(error=options.error)
            for source, example in options.examples:
                assert source
                assert Path(example).is_absolute() or TimeRange.parse(example)
        unbraid.batch("lib/tags.csv", preset="denoise", output="out", dry_run=True)
    assert not Path("out").exists()


FILES = st.sampled_from(["a.wav", "take 2.flac", "one, two.wav", "sub/é.wav", "x=1.wav", "a@b.wav"])


@round_trip
@given(
    st.lists(
        st.tuples(FILES, FILES, st.sampled_from(["", "@0:1.5"]), st.integers(0, 99), NAMES),
        min_size=1,
        max_size=4,
    ),
    DELIMITERS,
    ENCODINGS,
    st.booleans(),
)
def test_manifests_round_trip(entries, delimiter, encoding, names_in_header):
    folder, expected = Path.cwd(), []
    if names_in_header:
        rows, prefixes = [["File", "example:noise", "set:split.alpha", "keyword:bird"]], [""] * 3
    else:
        rows = [["path", "examples", "settings", "keyword:bird"]]
        prefixes = ["noise=", "split.alpha=", ""]
    for file, example, times, alpha, keyword in entries:
        cells = [f"{example}{times}", f"{alpha}.5", keyword]
        rows.append([file, *map(str.__add__, prefixes, cells)])
        options = RowOptions(
            examples=(("noise", f"{folder / example}{times}"),),
            settings=(("split.alpha", f"{alpha}.5"),),
            keywords=(("bird", keyword),),
        )
        expected.append((folder / file, options))
    write_table("list.csv", rows, delimiter, encoding)
    assert read_manifest(folder / "list.csv") == expected


TAGS = st.lists(st.sampled_from(["dog", "rain", "café"]), min_size=1, max_size=3, unique=True)


@round_trip
@given(st.lists(st.tuples(TAGS, NAMES), min_size=2, max_size=2), DELIMITERS, ENCODINGS)
def test_tables_of_tags_round_trip(entries, delimiter, encoding):
    library, written = new_folder(), dict(zip(["1.wav", "sub/2.wav"], entries, strict=True))
    rows = [["Author", "File", "Tags"]]
    for clip, (tags, author) in written.items():
        write_clip(library / clip, hiss(0.01))
        rows.append([author, clip, ", ".join(tags)])
    write_table(library / "tags.csv", rows, delimiter, encoding)
    keyword = written["1.wav"][0][0]
    found = {m.id: (list(m.tags), m.author) for m in unbraid.search(keyword, library=library)}
    assert found == {c: (tags, author) for c, (tags, author) in written.items() if keyword in tags}


def learned(preset):
    quick = {"dictionary.iterations": 1}
    write_model(
        unbraid.learn(beeps(1), sample_rate=RATE, preset=preset, settings=quick),
        file := io.BytesIO(),
    )
    return file


@st.composite
def other_array(draw, data):
    array = np.load(io.BytesIO(data))
    changes = [
        *(array[:0], array[:1], array[..., :1], array[..., :2], array[None], array.T, array.sum()),
        *(-array, 0 * array, array * np.float64(1e-45), array * np.float64(1e60), array > 0),
        *(array.astype(kind) for kind in ("c8", "i1", ">f8", "U3")),
    ]
    np.save(file := io.BytesIO(), changes[draw(st.integers(0, len(changes) - 1))])
    return file.getvalue()


@pytest.mark.parametrize(
    "preset", ["plca", "online-plca", "online-is-nmf", "keywords", "ar-mmse1", "nmf-convolutive"]
)
def test_models(preset):
    good = learned(preset)
    arrays = [name for name in zipfile.ZipFile(good).namelist() if name.endswith(".npy")]
    manifests = altered(json.loads(member(good, "model.json"))).map(json.dumps)
    files = st.one_of(
        retyped(good.getvalue()).map(io.BytesIO),
        manifests.map(lambda text: repacked(good, {"model.json": text})),
        *(other_array(member(good, n)).map(lambda a, n=n: repacked(good, {n: a})) for n in arrays),
    )

    @settings(fuzz, max_examples=settings().max_examples)
    @given(files, st.sampled_from([8000, RATE]))
    def check(file, rate):
        with tolerating_refusals():
            models = {"a": read_model(file, "x"), "b": read_model(good, "y")}
            stems = unbraid.separate(hiss(0.1), sample_rate=rate, preset=preset, models=models)
            assert np.isfinite(stems["a"]).all()

    check()


@fuzz
@given(st.data())
def test_projects(data):
    good = FORMATS / f"project-{data.draw(st.sampled_from([1, 2]))}.unbraid"
    documents = altered(json.loads(member(good, "project.json"))).map(json.dumps)
    files = documents.map(lambda text: repacked(good, {"project.json": text}).getvalue())
    Path("x").write_bytes(data.draw(files | retyped(good.read_bytes())))
    with tolerating_refusals():
        project = read_project(Path("x"), media := new_folder(), "x")
        unpacked = {path.name: path.read_bytes() for path in media.iterdir()}
        assert unpacked == {name: member(good, f"media/{name}") for name in project.media}
        assert len({source.name for source in project.sources}) == len(project.sources)
        write_project(project, media, Path("again"))
        assert read_project(Path("again"), new_folder(), "again") == project
        restoration_request(project, media)
        request = separation_request(project, media)
        assert request.audio.parent == media
        assert_can_run(make_plan(request.graph, request.examples, request.marks))


MEDIA = st.sampled_from([f"{'0f' * 8}-{name}" for name in ("a.wav", "take 2-b.flac", "é 鳥")])
CLIPS = st.fixed_dictionaries(
    {"file": MEDIA},
    optional={"start": st.floats(0, 9), "end": st.floats(10, 99), "id": NAMES, "licence": ANY_NAME},
)
SOURCES = st.fixed_dictionaries(
    {"name": ANY_NAME, "colour": st.integers(0, 99), "examples": st.lists(CLIPS, max_size=2)}
)
LEVELS = st.fixed_dictionaries(
    {"gain_db": st.floats(-80, 20), "mute": st.booleans(), "solo": st.booleans()}
)
PROJECTS = st.fixed_dictionaries(
    {
        "audio": MEDIA,
        "sources": st.lists(SOURCES, max_size=3, unique_by=lambda source: source["name"]),
        "preset": NAMES,
        "recipe": st.none() | st.text(max_size=20),
        "settings": st.dictionaries(ANY_NAME, st.booleans() | st.floats(-9, 9), max_size=2),
        "mix": st.dictionaries(ANY_NAME, LEVELS, max_size=2),
    }
)


@round_trip
@given(PROJECTS, st.lists(st.lists(MARKS, min_size=1, max_size=2), max_size=2))
def test_projects_round_trip(fields, gestures):
    project = Project(**fields, gestures=[json.loads(to_json(g))["marks"] for g in gestures])
    clips = [clip for source in fields["sources"] for clip in source["examples"]]
    files = {name: name.encode() for name in [fields["audio"], *(clip["file"] for clip in clips)]}
    before, after = new_folder(), new_folder()
    for name, content in files.items():
        (before / name).write_bytes(content)
    write_project(project, before, Path("x"))
    opened = read_project(Path("x"), after, "x")
    assert opened == project
    assert list(opened.marks()) == gestures
    assert {path.name: path.read_bytes() for path in after.iterdir()} == files


@fuzz
@given(st.data())
def test_the_bridges_messages(data):
    opening = struct.pack("5I", 1, 12, 48_000, 2, 2)
    stream = io.BytesIO(data.draw(retyped(opening + 2 * struct.pack("3I6f", 2, 28, 0, *range(6)))))
    size = data.draw(st.integers(1, 100))
    with tolerating_refusals():
        assert len(list(read_messages(lambda _: stream.read(size), 2))) <= 4


BLOCKS = st.tuples(
    st.sampled_from([0, 0, 1, 2, 3]), st.sampled_from([0.0, -6.0]), st.integers(1, 5)
)
"""Each is its flags (1 to reset, 2 to learn), the gain of its one stem, and its length."""


@fuzz
@given(st.lists(BLOCKS, max_size=6), st.sampled_from([1, 30, 9999]))
def test_the_bridges_messages_round_trip(sent, read_size):
    """Blocks may be joined, but each sample must keep its gain, and each flag its sample."""
    data, expected = struct.pack("5I", 1, 12, 48_000, 2, 1), []
    for seed, (flags, gain, length) in enumerate(sent):
        audio = hiss(length / RATE, seed=seed, channels=2)
        data += struct.pack("3If", 2, 8 + audio.nbytes, flags, gain) + audio.tobytes()
        expected += by_sample(flags, [gain], audio)
    stream = io.BytesIO(data)
    format, *blocks = read_messages(lambda _: stream.read(read_size), 1)
    assert format == Format(48_000, 2)
    found = (by_sample(b.reset + 2 * b.learn, b.values, b.audio) for b in blocks)
    assert [sample for samples in found for sample in samples] == expected


def by_sample(flags, gains_db, audio):
    return [(0 if at else flags, gains_db, sample) for at, sample in enumerate(audio.T.tolist())]
