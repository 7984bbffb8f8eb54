"""Install unbraid as its users do, in clean environments outside the checkout, and use it.

python -m tests.installed plugins packaging lowest

`lowest` runs the tests with each dependency at its lower bound. CI runs the other two.
"""

import copy
import itertools
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
import urllib.request
import venv
import zipfile
from pathlib import Path

import soundfile

from tests.support import beeps, hiss, snippets, snr, write_clip
from tests.weights_server import WeightsServer
from unbraid_deepfilternet.package import ARCHIVE

CHECKOUT = Path(__file__).resolve().parents[1]
ROLES = ["separator", "model", "analyzer", "evaluator", "provider", "detector"]
MOST_CORE_MB = 460  # Without bytecode. It leaves room for newer releases, not for a large package.


class Environment:
    def __init__(self, folder, *requirements):
        self.folder, self.prefix = Path(folder).resolve(), []
        venv.create(self.folder, clear=True, with_pip=True)
        self.variables = {
            k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "UNBRAID"))
        }
        self.variables["PATH"] = f"{self.folder / 'bin'}{os.pathsep}{os.environ['PATH']}"
        for kind in ("CONFIG", "CACHE", "DATA"):
            self.variables[f"UNBRAID_{kind}_DIR"] = str(Path(kind).resolve())
        self.variables["UNBRAID_OFFLINE"] = "1"  # Only `first_use` lifts it, for a stand-in.
        self.run("pip install --quiet --no-compile", *requirements)

    def run(self, command, *more):
        print("$", command, *more, flush=True)
        done = subprocess.run(
            [*self.prefix, *command.split(), *map(str, more)],
            env=self.variables,
            capture_output=True,
            text=True,
        )
        if done.returncode:
            sys.exit(done.stdout + done.stderr)
        return done.stdout

    def studio_stems(self, preset):
        """Choose a preset as the page does, and return the stems that it then shows."""
        command = ["unbraid", "studio", "stereo/mix.wav", "--no-browser", "--port", "0"]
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
    for kind in ("channel-masks", "spectra", "waveforms"):
        run(f"unbraid new-plugin my-{kind} --kind {kind}")
        names.append(f"my-{kind}")
    Path("medians").mkdir()
    texts = [*snippets("tutorial.md", "python")[:2], *snippets("tutorial.md", "toml")]
    files = ["medians.py", "test_medians.py", "medians.toml", "pyproject.toml"]
    for file, text in zip(files, texts, strict=True):
        Path("medians", file).write_text(text)
    run("pip install --quiet ./medians", *(f"./{name}" for name in names))
    for line in snippets("tutorial.md", "sh")[0].splitlines():
        run(line)
    write_clip("stereo/mix.wav", beeps(3) + hiss(3, channels=2))
    for name in [*names, "medians"]:
        assert re.search(r"\d passed", run(f"pytest {name}"))
        assert name in run(f"unbraid plugins {name}")
        run(f"unbraid separate stereo/mix.wav -p {name} -o {name}/separated")
        run(f"unbraid stream stereo/mix.wav -p {name} -o {name}/streamed.wav")
        run(f"unbraid export -p {name} -o {name}/Plugin.vst3")
        run(f"unbraid batch stereo/mix.wav -p {name} -o {name}/batch")
        stems = sorted(path.stem for path in Path(name, "batch/mix").iterdir())
        assert sorted(environment.studio_stems(name)) == stems
    write_clip("stereo/mix.wav", beeps(3) + hiss(3, channels=2) / 10)  # So that the gate closes.
    offline, live = "-p my-waveforms+denoise", "-p my-waveforms+denoise-live --stem pauses"
    run(f"unbraid denoise stereo/mix.wav {offline} -o chain/clean.wav")
    run(f"unbraid batch stereo/mix.wav {offline} -o chain/batch")
    run(f"unbraid stream stereo/mix.wav {live} -o chain/pauses.wav")
    run(f"unbraid export {live} -o chain/Plugin.vst3")
    removed = (soundfile.read(f"chain/{name}.wav")[0] for name in ("pauses", "batch/mix/pauses"))
    assert snr(*removed) > 40
    assert sorted(environment.studio_stems("my-waveforms+denoise")) == ["noise", "pauses", "speech"]


def use(environment):
    shutil.rmtree("use", ignore_errors=True)
    assert environment.run("unbraid --version").startswith("unbraid ")
    environment.run("unbraid demo -o use/demo")
    environment.run("unbraid denoise mix.wav --noise 0:0.4 -o use/clean.wav")
    assert snr(beeps(3)[0], soundfile.read("use/clean.wav")[0]) > 15
    environment.run("unbraid separate mix.wav -p keywords --keyword rain --library sounds -o use")


def megabytes_in(folder):
    size = sum(path.lstat().st_size for path in folder.rglob("*")) / 2**20
    print(f"{folder.name} holds {size:.0f} MB", flush=True)
    return size


def packaging(wheel):
    """The wheel with no extras, with each, and read-only; then the sdist and a git URL."""
    names = zipfile.ZipFile(wheel).namelist()
    packages = {name.split("/")[0] for name in names if ".dist-info" not in name}
    assert all(name.startswith("unbraid") and f"{name}/py.typed" in names for name in packages)
    write_clip("sounds/rain.wav", hiss(1, seed=1))
    environment = Environment("packaging", wheel)
    assert megabytes_in(environment.folder) < MOST_CORE_MB
    use(environment)
    environment.run("unbraid inspect mix.wav --report")
    assert "data:image/png" in Path("use/demo/report.html").read_text()
    read_only(environment)
    completion = {
        "_UNBRAID_COMPLETE": "complete_bash",
        "COMP_WORDS": "unbraid sep",
        "COMP_CWORD": "1",
    }
    assert environment.run("env", *map("=".join, completion.items()), "unbraid") == "separate\n"
    extras = {
        "neural": "unbraid denoise mix.wav -p voice -o use/voice.wav",
        "daw": f"env PATH={environment.folder}/bin unbraid export -o use/Clean.vst3",
        "studio": "python -c __import__('unbraid._apps.studio.server')",
        "cluster": "python -c __import__('distributed').Client",
        "all": "pip check",
    }
    for extra, command in extras.items():
        environment = Environment("packaging", f"{wheel}[{extra}]")
        use(environment)
        environment.run(command)
    first_use(environment)
    at_home = f"env HOME={Path('home').resolve()} unbraid"
    environment.run(f"{at_home} export -p voice-live --install")
    assert [*Path("home").rglob(ARCHIVE.file_name)]
    environment.run("unbraid cache --clear")  # The plugin has a copy of its own.
    assert re.search(r"ok .*unbraid-voice-live.vst3", environment.run(f"{at_home} doctor"))
    for source in (next(Path("dist").glob("*.tar.gz")), f"git+{CHECKOUT.as_uri()}"):
        use(Environment("packaging", source))


def first_use(environment):
    """The extras bring no weights. The first use downloads them, and later ones need no network."""
    assert re.search(r"note +Weights DeepFilterNet3", environment.run("unbraid doctor"))
    with WeightsServer(ARCHIVE.path().read_bytes()) as server:
        online = f"env UNBRAID_OFFLINE=0 UNBRAID_WEIGHTS_MIRROR={server.url} no_proxy=*"
        environment.run(f"{online} unbraid denoise mix.wav -p deepfilternet -o use/first.wav")
    environment.run("unbraid stream mix.wav -p deepfilternet-live -o use/later.wav")


def read_only(environment):
    """No home, and nothing of the install can be written. Root is first stripped of that power."""
    for_root = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    homeless = {
        k: v for k, v in environment.variables.items() if not k.startswith(("UNBRAID", "XDG"))
    }
    locked = copy.copy(environment)
    locked.variables, locked.prefix = (
        homeless | {"HOME": str(environment.folder / "none")},
        for_root,
    )
    for cached in environment.folder.rglob("*.nb[ic]"):  # The demo has compiled its loops.
        cached.unlink()
    environment.run("chmod -R a-w", environment.folder)
    try:
        use(locked)
        locked.run("unbraid stream mix.wav -o use/live.wav")  # It compiles, with nowhere to cache.
        locked.run("unbraid batch mix.wav -p hpss -o use/batch")
        assert not [*environment.folder.glob("none"), *environment.folder.rglob("*.nbi")]
    finally:
        environment.run("chmod -R u+w", environment.folder)


def lowest(_):
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    extras = (
        project["optional-dependencies"][key] for key in ("cluster", "daw", "neural", "studio")
    )
    pins = [line.replace(">=", "==") for line in itertools.chain(project["dependencies"], *extras)]
    environment = Environment("lowest", *pins, "-e", f"{CHECKOUT}[test]")
    # The slow tests run too, since only they use a cluster. Those in Ardour and Wine do not.
    hosts = [CHECKOUT / f"tests/framework/vst3/test_{n}.py" for n in ("ardour", "other_systems")]
    options = ["-m", "", *(f"--ignore={path}" for path in hosts)]
    print(environment.run("pytest -q -W ignore::DeprecationWarning", *options, CHECKOUT))


def main(parts):
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        write_clip("mix.wav", beeps(3) + hiss(3))
        wheel = build()
        for part in parts:
            {"plugins": plugins, "packaging": packaging, "lowest": lowest}[part](wheel)


if __name__ == "__main__":
    main(sys.argv[1:])
