"""Install unbraid as its users do, in clean environments outside the checkout, and use it.

python -m tests.installed plugins
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import urllib.request
import venv
from pathlib import Path

from tests.support import beeps, hiss, snippets, write_clip

CHECKOUT = Path(__file__).resolve().parents[1]
ROLES = ["separator", "model", "analyzer", "evaluator", "provider"]


class Environment:
    def __init__(self, folder, *requirements):
        self.folder = Path(folder).resolve()
        venv.create(self.folder, clear=True, with_pip=True)
        self.variables = {
            k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "UNBRAID"))
        }
        self.variables["PATH"] = f"{self.folder / 'bin'}{os.pathsep}{os.environ['PATH']}"
        for kind in ("CONFIG", "CACHE", "DATA"):
            self.variables[f"UNBRAID_{kind}_DIR"] = str(Path(kind).resolve())
        self.run("pip install --quiet --no-compile", *requirements)

    def run(self, command, *more):
        print("$", command, *more, flush=True)
        done = subprocess.run(
            [*command.split(), *map(str, more)], env=self.variables, capture_output=True, text=True
        )
        if done.returncode:
            sys.exit(done.stdout + done.stderr)
        return done.stdout

    def studio_stems(self, preset):
        """Choose a preset as the page does, and return the stems that it then shows."""
        command = ["unbraid", "studio", "mix.wav", "--no-browser", "--port", "0"]
        with subprocess.Popen(
            command, env=self.variables, stdout=subprocess.PIPE, text=True
        ) as server:
            url = server.stdout.readline().strip()

            def ask(route, body=None):
                direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
                with direct.open(f"{url}api/{route}", body) as reply:
                    return json.load(reply)["value"]

            try:
                work = ask("start")["work"]
                route = "project?key={key}&revision={revision}".format(**work["status"])
                ask(route, json.dumps(work["project"] | {"preset": preset}).encode())
                ask(f"export?kind=stems&key={work['status']['key']}", b"")
                return ask("status")["stems"]
            finally:
                server.terminate()


def build():
    """Build the sdist, and the wheel from that."""
    subprocess.run([sys.executable, "-m", "build", "--quiet", "-o", "dist", CHECKOUT], check=True)
    return next(Path("dist").glob("*.whl")).resolve()


def plugins(wheel):
    """Each role's new plugin, and the tutorial's, passes its tests and works everywhere."""
    environment = Environment("plugins", f"{wheel}[studio]", "pytest")
    run, names = environment.run, [f"my-{role}" for role in ROLES]
    for name, role in zip(names, ROLES, strict=True):
        run(f"unbraid new-plugin {name} --role {role}")
    Path("medians").mkdir()
    texts = [*snippets("tutorial.md", "python"), *snippets("tutorial.md", "toml")]
    files = ["medians.py", "test_medians.py", "medians.toml", "pyproject.toml"]
    for file, text in zip(files, texts, strict=True):
        Path("medians", file).write_text(text)
    run("pip install --quiet ./medians", *(f"./{name}" for name in names))
    for line in snippets("tutorial.md", "sh")[0].splitlines():
        run(line)
    for name in [*names, "medians"]:
        assert re.search(r"\d passed", run(f"pytest {name}"))
        assert name in run(f"unbraid plugins {name}")
        run(f"unbraid separate mix.wav -p {name} -o {name}/separated")
        run(f"unbraid stream mix.wav -p {name} -o {name}/streamed.wav")
        run(f"unbraid export -p {name} -o {name}/Plugin.vst3")
        run(f"unbraid batch mix.wav -p {name} -o {name}/batch")
        stems = sorted(path.stem for path in Path(name, "batch/mix").iterdir())
        assert sorted(environment.studio_stems(name)) == stems


def main(parts):
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        write_clip("mix.wav", beeps(3) + hiss(3))
        wheel = build()
        for part in parts:
            {"plugins": plugins}[part](wheel)


if __name__ == "__main__":
    main(sys.argv[1:])
