"""A second separator that is given a separator's masks, and replaces them."""

from pathlib import Path

import numpy as np
import pytest

import unbraid
from tests.support import RATE, beeps, hiss, in_blocks

PLUGIN = """
import numpy as np
from unbraid.plugin import REST, Masker, Model, Params, Separator, hookimpl

class Half(Model[Params]):
    name, provides = "half", frozenset({"share"})
    def learn(self, example):
        return {"share": np.array(0.5)}

class Scaling(Masker):
    def __init__(self, share):
        self.share = np.float32(share)
    def process(self, frames):
        first = self.share * (1 + 0 * frames.magnitude if frames.guide is None else frames.guide[0])
        return np.stack([first, 1 - first])

class Scale(Separator[Params]):
    name, takes_guide, streams = "scale", True, True
    def stems(self, sources):
        return [*sources, REST]
    def open(self, task):
        return Scaling(task.models["noise"].arrays["share"] if task.models else 0.1)

@hookimpl
def unbraid_models():
    return [Half]

@hookimpl
def unbraid_separators():
    return [Scale]
"""
PLAIN = """
[sources.noise]
fallback = "none"
[analyzers.stft]
[models.plca]
[models.half]
[separators.split]
use = "online-plca"
model = "plca"
"""
FILTERED = PLAIN + '[postfilters.scale]\nguide = "split"\nmodel = "half"\n'
AUDIO, NOISE = beeps() + hiss(channels=2), {"noise": (hiss(seed=1), RATE)}

pytestmark = pytest.mark.filterwarnings("ignore:No noise could be told apart")


@pytest.fixture(autouse=True)
def _presets(install):
    install("scale", PLUGIN)
    Path("plain.toml").write_text(PLAIN)
    Path("filtered.toml").write_text(FILTERED)


def noise(preset, **options):
    return unbraid.separate(AUDIO, sample_rate=RATE, preset=preset, **options)["noise"]


@pytest.mark.parametrize("linked", [True, False])
def test_a_postfilter_replaces_the_masks_and_its_model_learns_the_same_example(linked):
    options = {"examples": NOISE, "settings": {"split.link_channels": linked}}
    expected = noise("plain.toml", **options) / 2
    np.testing.assert_allclose(noise("filtered.toml", **options), expected, atol=1e-6)
    effect = unbraid.Effect("filtered.toml", stem="noise", **options)
    np.testing.assert_allclose(in_blocks(effect, AUDIO, [333, 50]), expected, atol=1e-6)


def test_postfilters_run_in_a_row_whatever_their_order_in_the_file():
    again = '[postfilters.again]\nuse = "scale"\nguide = "scale"\n'
    Path("row.toml").write_text(FILTERED.replace("[postfilters.", again + "[postfilters."))
    expected = noise("plain.toml", examples=NOISE) / 4
    np.testing.assert_allclose(noise("row.toml", examples=NOISE), expected, atol=1e-6)
    effect = unbraid.Effect("row.toml", stem="noise", examples=NOISE)
    np.testing.assert_allclose(in_blocks(effect, AUDIO, [333, 50]), expected, atol=1e-6)


def test_with_no_example_a_postfilter_runs_alone():
    np.testing.assert_allclose(noise("filtered.toml"), AUDIO / 10, atol=1e-6)
    with pytest.warns(unbraid.UnbraidWarning, match="no example of 'noise'"):
        assert not noise("plain.toml").any()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN + "[postfilters.scale]", "'scale.guide' is missing"),
        (PLAIN + '[postfilters.scale]\nguide = "spilt"', "did you mean 'split'"),
        (PLAIN + '[postfilters.scale]\nguide = "scale"', "'scale' follows no separator"),
        (PLAIN + '[postfilters.hpss]\nguide = "split"', "cannot be a postfilter"),
        (FILTERED + '[postfilters.noise-filter]\nguide = "split"', "two postfilters"),
        (PLAIN + '[postfilters.noise-filter]\nguide = "split"', "'noise-filter', an offline"),
        (
            '[analyzers.stft]\n[separators.hpss]\n[postfilters.scale]\nguide = "hpss"',
            "must give the same stems",
        ),
        (
            PLAIN + '[separators.hpss]\n[postfilters.scale]\nguide = "hpss"\nmodel = "half"',
            "which takes none",
        ),
    ],
)
def test_faults_name_their_cause(text, message):
    Path("mine.toml").write_text(text)
    with pytest.raises(unbraid.UnbraidError, match=message):
        unbraid.Effect("mine.toml").prepare(RATE, 1)
