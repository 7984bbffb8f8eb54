"""Time `unbraid denoise` on a recording looped to several lengths, at 48 kHz in stereo.

python -m tests.benchmarks.length FILE MINUTES...
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def main(path, lengths):
    print("| Minutes | Seconds | s per s of audio | Peak MB |\n|---|---|---|---|")
    for minutes in map(float, lengths):
        with tempfile.TemporaryDirectory(dir=".") as folder:
            long = Path(folder) / "long.wav"
            shape = ["-t", str(60 * minutes), "-ar", "48000", "-ac", "2"]
            loop = ["ffmpeg", "-v", "error", "-stream_loop", "-1", "-i", path, *shape, long]
            subprocess.run(loop, check=True)
            start = time.perf_counter()
            command = [sys.executable, "-m", "unbraid", "denoise", long]
            with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
                _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - start
        if status:
            sys.exit("unbraid failed.")
        peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        print(
            f"| {minutes:g} | {seconds:.0f} | {seconds / minutes / 60:.4f} | {peak:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
