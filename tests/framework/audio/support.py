"""Making awkward files, and reading results with other tools than ours."""

import json
import shutil
import struct
import subprocess
from pathlib import Path

import numpy as np

import unbraid
from tests.support import ffmpeg, require
from unbraid._audio.recording import from_file
from unbraid._base.errors import collecting_warnings

PNG = bytes.fromhex(
    "89504e470d0a1a0a0000000d49484452000000010000000108000000003a7e9b55"
    "0000000a49444154789c636000000002000148afa4710000000049454e44ae426082"
)


def make(command):
    return ffmpeg("-y", *command.split())


def read(path, **options):
    """Return a file's samples and the warnings about it."""
    with collecting_warnings() as warnings:
        return np.hstack(list(from_file(Path(path), **options).blocks())), warnings


def convert(source, target, track=None, **options):
    """Pass a file through a preset that changes nothing, and return the warnings."""
    Path("same.toml").write_text("[mixes.out]\ngains_db.input = 0")
    with collecting_warnings() as warnings:
        stems = unbraid.separate(source, preset="same.toml", track=track)
        written = stems.save("converted", format=Path(target).suffix, overwrite=True, **options)
    written["out"].replace(target)
    return warnings


def ffprobe(path, *more):
    require(shutil.which("ffprobe"), "ffmpeg")
    shown = more or ("-show_format", "-show_streams", "-show_chapters")
    command = ["ffprobe", "-v", "error", "-of", "json", *shown, str(path)]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def chunk(id, data):
    return id + struct.pack("<I", len(data)) + data + bytes(len(data) % 2)


def with_chunks(path, before=(), after=()):
    """Add chunks around the audio of a plain WAV."""
    head, data, samples = Path(path).read_bytes().partition(b"data")
    body = b"".join([head[8:], *before, data, samples, *after])
    Path(path).write_bytes(chunk(b"RIFF", body))


def chunks_of(path):
    """List the ID and the content of each chunk in a WAV or an AIFF, checking every size."""
    data, position, found = Path(path).read_bytes(), 12, []
    order = "big" if data.startswith(b"FORM") else "little"
    assert int.from_bytes(data[4:8], order) == len(data) - 8
    while position < len(data):
        size = int.from_bytes(data[position + 4 : position + 8], order)
        found.append((data[position : position + 4], data[position + 8 :][:size]))
        position += 8 + size + size % 2
    assert position == len(data)
    return found
