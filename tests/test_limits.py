"""Past a limit, the refusal is clear, and comes within a cap on memory and on time."""

import json
import os
import resource
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import unbraid
from tests.support import RATE, beeps, hiss, write_clip
from unbraid._engine.stages import separation

CASES = {
    "channels.wav -p hpss": "1 to 64",
    "rate.wav -p hpss": "768000 Hz",
    "mix.wav -p hpss --set stft.window_ms=1e9": "less than or equal to 2000",
    "mix.wav -p hpss --set stft.window_ms=2000 --set stft.delay_ms=2": "32 times",
    "mix.wav -p denoise --set dictionary.components=1000000": "less than or equal to 1000",
    "mix.wav -p nodes.toml": "200 or fewer",
    "mix.wav -p paint --labels marks.txt": "50,000 marks",
    "mix.wav -p paint --labels marks.json": "50,000 marks",
    "mix.wav -p paint --labels sources.txt": "64 or fewer",
    "mix.wav -p plca --model a=bomb.zip": "512 MB",
    "bomb.zip": "unpacks to over",
}
PROGRAM = """
import sys
from unbraid._apps.cli import main
for command in sys.argv[1:]:
    try:
        main(["separate", *command.split()])
    except SystemExit:
        pass
"""


def wav(name, channels, rate):
    header = struct.pack("<HHIIHH", 1, channels, rate, 0, channels, 8)
    body = b"WAVEfmt \x10\0\0\0" + header + b"data" + struct.pack("<I", 70_000) + bytes(70_000)
    Path(name).write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)


@pytest.mark.slow
def test_each_limit():
    write_clip("mix.wav", hiss(1))
    wav("channels.wav", 1000, RATE)
    wav("rate.wav", 1, 2_000_000_000)
    Path("nodes.toml").write_text("".join(f'[effects.n{n}]\nuse = "Gain"\n' for n in range(9999)))
    Path("marks.txt").write_text("0\t1\ta\n" * 2_000_000)
    Path("marks.json").write_text(json.dumps({"format": 1, "marks": [{"source": "a"}] * 500_000}))
    Path("sources.txt").write_text("".join(f"0\t1\t{n}\n" for n in range(9999)))
    with zipfile.ZipFile("bomb.zip", "w") as archive:
        for name in ("model.json", "project.json"):
            archive.writestr(name, "{}")
            archive.getinfo(name).file_size = 2**40

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
        resource.setrlimit(resource.RLIMIT_CPU, (30, 30))

    errors = subprocess.run(
        [sys.executable, "-c", PROGRAM, *CASES],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=cap if sys.platform == "linux" else None,
        capture_output=True,
        text=True,
        check=True,
    ).stderr.splitlines()
    for error, cause in zip(errors, CASES.values(), strict=True):
        assert cause in error


def test_settings_that_are_each_allowed_but_too_large_together(monkeypatch):
    settings = {"stft.overlap": 0.95, "dictionary.max_seconds": 3600}
    with pytest.raises(unbraid.UnbraidError, match="points to learn from"):
        unbraid.learn([(hiss(10, 192_000), 192_000)] * 20, settings=settings)
    monkeypatch.setattr(separation, "MAX_VALUES", 50_000)
    with pytest.raises(unbraid.UnbraidError, match="shorter spans"):
        unbraid.separate(beeps(), sample_rate=RATE, preset="nmf-components")
