"""Write a sample of each stored format at its present version, from synthetic sounds.

    python -m tests.formats.make

A sample that exists is never written again: later releases must open it as it is. This also
measures how each new version of a shipped preset sounds, which must then stay as it is.
"""

import contextlib
import json
import os
import re
import shutil
import sqlite3
import struct
import tempfile
from pathlib import Path

import pedalboard

import unbraid
from tests.framework.vst3.support import FIRST_GAIN, LEARN, STRENGTH, WET, Host, host_program
from tests.presets import sounds
from tests.support import beeps, hiss, write_clip
from unbraid._apps.batch import database as batch_database
from unbraid._apps.project import document
from unbraid._apps.project.archive import write_project
from unbraid._apps.project.saving import with_recipes
from unbraid._graph import presets
from unbraid._graph.build import load_graph
from unbraid._marks import native
from unbraid._sources import model_file
from unbraid._vst3 import compiler, contents
from unbraid._vst3.parameters import list_parameters

HERE = Path(__file__).resolve().parent
RATE = 4000
STATE_FORMAT = int(re.search(r"\bFORMAT = (\d+)", (compiler.SOURCES / "state.c").read_text())[1])
STATE_CHAIN = ("denoise-live", "podcast-live")
LIGHT = {"dictionary.components": 2, "stft.window_ms": 32}
BATCH_OPTIONS = {"stem": "harmonic", "format": "same", "bitrate": 96, "metadata": False, "track": 1}
MARKS = [
    unbraid.Box(source="tone", start=0.25, end=0.5, low=300, high=600, strength=2),
    unbraid.Stroke(source="tone", present=False, points=[(0, 1500), (0.2, 1200)], on="rest"),
    unbraid.Stroke(source="tone", points=[(0.4, 590)], radius_growth=0.1, erases=True),
]


def write_sounds():
    """mix.wav, with the tone in its second half, and room.wav."""
    write_clip("mix.wav", (beeps(0.75, RATE) + hiss(0.75, RATE))[:, RATE // 4 :], RATE)
    write_clip("room.wav", hiss(0.25, RATE, seed=1), RATE)


def model(path):
    unbraid.save_model(unbraid.learn("room.wav", preset="keywords", settings=LIGHT), path)


def preset(path):
    path.write_text(load_graph("podcast").as_toml("A sample with every kind of signal."))


def chain(path):
    settings = {"denoise.reduce": 12, "podcast-live.link": "none", "hpss.keep": "harmonic"}
    path.write_text(load_graph("denoise+podcast-live+hpss", settings).as_toml("A sample chain."))


def marks(path):
    unbraid.save_labels(MARKS, path)


def project(path):
    mix, room = (shutil.copy(name, f"{'0' * 16}-{name}") for name in ("mix.wav", "room.wav"))
    examples = [{"file": room}, {"file": mix, "start": 0, "end": 0.2}]
    examples.append({"file": room, "id": "rooms/1.wav", "licence": "CC0"})
    hum = {"kind": "hum", "text": "Hum at 50 Hz", "nature": "fault"}
    whole = document.Project(
        audio=mix,
        task="repair",
        inspection={"findings": [hum | {"step": "dehum", "times": [(0, 0.2)], "hertz": (40, 60)}]},
        steps=[
            {"name": "dehum", "preset": "dehum", "reduce_db": 20},
            {"name": "late", "preset": "declick", "enabled": False, "after_noise": True},
        ],
        cleaning={
            "noise": examples[:2],
            "reduce_db": 12,
            "recipe": load_graph("denoise").as_toml("A sample."),
        },
        repairs=[[{"kind": "box", "source": "sound", "start": 0.05, "end": 0.1, "low": 1000}]],
        sources=[{"name": "tone"}, {"name": "hiss", "colour": 1, "examples": examples}],
        gestures=[json.loads(native.to_json(MARKS))["marks"]],
        settings=LIGHT,
        other_presets={"plca": {"settings": {"split.iterations": 7}}},
        mix={"hiss": {"gain_db": -6}},
    )
    write_project(with_recipes(whole, Path()), Path(), path)


def bundle(path):
    """Only its data. The bridge in a bundle is a copy of its own."""
    first, second = (
        unbraid.Effect(
            preset, examples={"noise": "room.wav"}, settings={"dictionary.components": 2}
        )
        for preset in ("denoise-live", "podcast-live")
    )
    chain = unbraid.Board([pedalboard.Invert(), first, second])._chain(Path())
    (path / contents.RESOURCES).mkdir(parents=True)
    contents.write_contents(chain, list_parameters(chain), path)


def state(path):
    """What a DAW saves for a chain, once its second effect has learned and controls have moved."""
    effects = [unbraid.Effect(name, settings={"dictionary.components": 2}) for name in STATE_CHAIN]
    unbraid.Board(effects).export("Clean.vst3")
    host = Host([host_program(Path.cwd())], "Clean.vst3")
    host.start(RATE, channels=1)
    host.ask("set", 1000 + LEARN, 1)
    host.run(hiss(3, RATE, seed=1))
    for change in [(1000 + LEARN, 0), (WET, 0.875), (STRENGTH, 0.25), (1000 + FIRST_GAIN, 0.75)]:
        host.ask("set", *change)
        host.run(hiss(0.1, RATE))
    host.ask("save")
    host.process.communicate()
    shutil.copyfile("state", path)


def split_state(saved):
    """Return a state's parameter values, by ID and from 0 to 1, and its packed models."""
    header = struct.Struct("<4s3I")
    magic, version, count, models_size = header.unpack_from(saved)
    numbers = struct.Struct(f"<{count * (version > 1)}I{count}d")
    assert (magic, len(saved)) == (b"unbr", header.size + numbers.size + models_size)
    unpacked = numbers.unpack_from(saved, header.size)
    values = dict(zip(unpacked[:-count] or range(count), unpacked[-count:], strict=True))
    return values, saved[header.size + numbers.size :]


def batch(path):
    """As SQL, with the input as if it had been moved from /archive."""
    unbraid.batch("mix.wav", preset="hpss", output="out", **BATCH_OPTIONS)
    with contextlib.closing(sqlite3.connect("out/batch.sqlite")) as database:
        lines = [*database.iterdump(), f"PRAGMA user_version = {batch_database.FORMAT};\n"]
    path.write_text("\n".join(lines).replace(str(Path.cwd()), "/archive"))


SAMPLES = {
    f"model-{model_file.FORMAT}.model": model,
    f"preset-{presets.FORMAT}.toml": preset,
    f"preset-{presets.FORMAT}-chain.toml": chain,
    f"marks-{native.FORMAT}.json": marks,
    f"project-{document.FORMAT}.unbraid": project,
    f"bundle-{contents.FORMAT}": bundle,
    f"state-{STATE_FORMAT}.bin": state,
    f"batch-{batch_database.FORMAT}.sql": batch,
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        write_sounds()
        for name, write in SAMPLES.items():
            if not (HERE / name).exists():
                write(HERE / name)
        sounds.add_figures()
