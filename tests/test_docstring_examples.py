"""Each public function and class has a `>>>` example, which runs and prints what it shows."""

import doctest
import importlib
import inspect
from pathlib import Path

import numpy as np
import pytest

import unbraid
from tests.damage import damaged
from tests.support import beeps, hiss, write_clip

MODULES = ["unbraid", "unbraid.plugin", "unbraid.numerics", "unbraid.testing"]
PUBLIC = {
    key: (module, value)
    for module in map(importlib.import_module, MODULES)
    for key in module.__all__
    if inspect.isclass(value := getattr(module, key)) or inspect.isfunction(value)
}


@pytest.fixture(autouse=True)
def _files(sounds):
    speech, piano = beeps(), beeps(hertz=1500)[:, ::-1]
    files = {"talk": speech + hiss(), "room": hiss(seed=1), "mix": speech + piano}
    files |= {"speech": speech, "piano": piano, "loud": damaged("clipping")}
    files |= {"archive/monday": files["talk"], "archive/tuesday": files["mix"]}
    for name, audio in files.items():
        write_clip(f"{name}.wav", audio)
    Path("labels.txt").write_text("0.5\t1\tspeech\n\\\t300\t600\n0\t0.5\tpiano\n")


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name):
    module, value = PUBLIC[name]
    names = {"np": np, "unbraid": unbraid}
    if module is not unbraid:  # Examples for plugin authors use their module's names bare.
        names |= {key: getattr(module, key) for key in module.__all__}
    test = doctest.DocTestParser().get_doctest(value.__doc__ or "", names, name, None, None)
    assert test.examples, f"{name} has no example in its docstring"
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    assert not runner.run(test, out=report.append).failed, "".join(report)
