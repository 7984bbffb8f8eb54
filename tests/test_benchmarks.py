"""The benchmark scripts, on small synthetic cases."""

import dataclasses
import importlib
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import benchmarks
from benchmarks import (
    damage,
    denoising,
    levels,
    noisy_cases,
    painting,
    pair_cases,
    peers,
    presence,
    restoration,
    unequal,
)
from benchmarks.shared import scores
from benchmarks.shared.cases import write_case
from benchmarks.shared.command_line import run_script
from tests.support import RATE, beeps, chords, hiss, require, snr, talk, vowels, write_clip

FOLDER = Path(benchmarks.__file__).parent
SCRIPTS = sorted(p.stem for p in FOLDER.glob("*.py") if '"__main__"' in p.read_text("utf-8"))
WITH_NO_CASES = [
    "batch speed empty",
    "bridge empty",
    "chains empty",
    "changing_noise empty -p denoise",
    "correcting empty -p denoise",
    "denoising empty -p denoise",
    "dnsmos empty empty",
    "files empty",
    "finding empty",
    "inspection naming empty",
    "inspection restoring empty",
    "inspection sound empty",
    "inspection speed empty",
    "multitrack cases empty",
    "multitrack levels empty",
    "multitrack sync empty --seconds 5",
    "multitrack takes empty",
    "keyword_cases out empty --recordings 1 2",
    "keywords quality empty empty",
    "length empty empty 10",
    "levels empty -p plca",
    "live empty 1",
    "voice_speed empty",
    "mics gains empty",
    "mics groups empty",
    "online_paper empty plot.png",
    "painting empty",
    "pair_cases out --pair empty/a.wav empty/b.wav",
    "plca_paper empty empty",
    "presence empty empty empty/a.wav -p plca",
    "previews empty",
    "quality empty",
    "repair cases empty",
    "repair others empty",
    "repair speed empty",
    "restoration cases empty",
    "restoration others empty",
    "restoration pictures empty",
    "restoration speed empty",
    "restoration undamaged empty",
    "restore_speed empty",
    "slices empty",
    "solver empty",
    "songs compare empty/a.wav 10",
    "spatial empty",
    "spatial_cases out empty/a.wav empty/b.wav",
    "speed empty",
    "strength empty",
    "studio empty",
    "thesis survey empty",
    "unequal empty",
    "voice empty",
    "voice_harm empty empty empty",
]


@pytest.fixture
def cases():
    sounds = {
        "everyday/birds_hiss_+10dB": beeps(2, hertz=3000),
        "everyday/piano_hiss_+10dB": beeps(2),
        "everyday/speech_hiss_+10dB": talk(2),
        "denoise/rain_anna_+0dB": talk(4),
        "denoise/dishes_anna_+0dB": talk(2),
    }
    for name, sound in sounds.items():
        noise = 0.3 * hiss(sound.shape[1] / RATE)
        examples = {"noise": 0.3 * hiss(1, seed=1)}
        write_case(Path("cases", name), {"speech": sound, "noise": noise}, examples, RATE)
    return Path("cases")


def rows(text):
    lines = (line.strip("|").split("|") for line in text.splitlines() if line.startswith("| "))
    return [[cell.strip() for cell in line] for line in lines]


def decibels(louder, quieter):
    return 20 * np.log10(louder.std() / quieter.std())


@pytest.fixture
def script(monkeypatch):
    """Run a script in this process, and return the code or the message that it exits with."""
    for variable in ("PYTHONDONTWRITEBYTECODE", "PYTHONPYCACHEPREFIX"):
        monkeypatch.setenv(variable, "")  # Some scripts change these, so have them restored.

    def run(name, *arguments):
        monkeypatch.setattr("sys.argv", [name, *arguments])
        with pytest.raises(SystemExit) as stop:
            run_script(importlib.import_module(f"benchmarks.{name}").main)
        return stop.value.code

    return run


def test_every_script_answers_help_and_is_in_the_readme(script, capsys):
    readme = (FOLDER / "README.md").read_text("utf-8")
    assert set(re.findall(r"^\| `(\w+)` .*docs/", readme, re.MULTILINE)) <= set(SCRIPTS)
    for name in SCRIPTS:
        assert script(name, "--help") == 0
        text = capsys.readouterr().out
        assert text.startswith(f"usage: python -m benchmarks.{name}")
        assert importlib.import_module(f"benchmarks.{name}").__doc__.strip() in text
        assert f"`{name}`" in readme
    assert all((FOLDER / page).exists() for page in re.findall(r"\]\(([^)#]+)", readme))


@pytest.mark.parametrize("command", WITH_NO_CASES)
def test_a_folder_with_no_cases_is_named_in_an_error(script, command):
    Path("empty").mkdir()
    assert re.match(r"Error: (empty\S* holds no|There is no file empty)", script(*command.split()))


def test_the_untouched_input_gains_nothing_in_every_table(cases, capsys):
    denoising.main(["cases", "-p", "untouched", "--measures"])
    tables = capsys.readouterr().out.split("### ")[1:]
    found = {name: rows(text)[1][1:] for name, text in zip(noisy_cases.TABLES, tables, strict=True)}
    assert found.pop("clean") == ["100.0", "100.0"]
    assert {row[0] for row in found.values()} == {"+0.00"}
    assert (found["everyday"][2], found["everyday-none"][2]) == ("0 of 3", "0 of 2")


@pytest.mark.slow
def test_a_preset_is_scored_case_by_case_in_several_processes(cases, capsys):
    denoising.main(
        ["cases", "-p", "plca", "-t", "everyday", "--match", "[ps]*", "--each", "--jobs", "2"]
    )
    header, mean, _, piano, speech = rows(capsys.readouterr().out)
    assert header == ["Method", "Gain dB", "Worst", "Harmed", "SDR dB", "STOI", "PESQ"]
    assert float(mean[1]) == pytest.approx((float(piano[2]) + float(speech[2])) / 2, abs=0.011)
    assert piano[3:] == ["", "", ""]
    assert mean[4:] == speech[3:]
    assert all(speech)


def test_cases_are_remixed_as_their_tables_say(cases):
    def load(table):
        case = noisy_cases.TABLES[table].cases(cases)[0]
        parts = case.load()
        return dataclasses.replace(parts, example=case.given_example(parts))

    parts = load("speech-20")
    assert decibels(parts.sound, parts.noise) == pytest.approx(20, abs=0.01)
    assert decibels(parts.example, parts.noise) == pytest.approx(0, abs=0.2)
    parts = load("everyday-loud")
    assert decibels(parts.example, parts.noise) == pytest.approx(20, abs=0.2)
    for table, change in {"change-step": 12, "change-rise": 6, "change-switch": 0}.items():
        assert decibels(*np.hsplit(load(table).noise, 2)[::-1]) == pytest.approx(change, abs=0.2)
    parts = load("sentences")
    assert parts.example is None
    assert 2 <= parts.sound.shape[1] / RATE <= 5
    assert not parts.sound[0, [0, -1]].any()


@pytest.mark.parametrize(("name", "program"), [("afftdn", "ffmpeg"), ("SoX", "sox")])
def test_other_programs_come_back_lined_up(name, program):
    require(shutil.which(program), program)
    sound = np.array([[1.0], [0.5]]) * talk(2)
    noise, example = (0.02 * hiss(2, seed=seed, channels=2) for seed in (0, 1))
    assert snr(sound, peers.DENOISERS[name](sound + noise, RATE, example)) > 12


def test_a_silent_stem_counts_as_harm():
    assert scores.si_sdr(0 * beeps(), beeps(), RATE) == -100
    assert scores.gain_cells([-0.6, -0.4, 4]) == ["+1.00", "-0.60", "1 of 3"]


def test_unequal_mixtures_are_made_both_ways_round_and_scored(capsys):
    sources = {"speech": talk(2), "drums": hiss(2)}
    write_case(
        Path("cases/music/one"), sources, {"speech": talk(2), "drums": hiss(1, seed=1)}, RATE
    )
    first, second = unequal.remixes(Path("cases/music/one"), 20)
    assert list(first.sources) == list(second.sources)[::-1]
    for mixture in (first, second):
        assert decibels(*mixture.sources.values()) == pytest.approx(20, abs=0.01)
        assert decibels(mixture.examples["drums"], mixture.sources["drums"]) == pytest.approx(
            0, abs=0.2
        )
    unequal.main(["cases", "-p", "plca-semi"])
    _, both = rows(capsys.readouterr().out)
    assert (both[0], both[7]) == ("`plca-semi`", "0 of 2")
    assert float(both[5]) > 3


@pytest.mark.slow_except(given=["examples"])
@pytest.mark.parametrize("given", ["examples", "one-example", "boxes"])
def test_a_pair_is_scored_at_every_level(given, capsys):
    write_clip("talk.wav", talk(10))
    write_clip("hiss.wav", hiss(10))
    pair_cases.main(["cases", "--pair", "talk.wav", "hiss.wav"])
    levels.main(["cases", "-p", "paint" if given == "boxes" else "plca", "--given", given])
    _, (_, cases, *columns, _) = rows(capsys.readouterr().out)
    equal, louder_10, louder_20, quieter_10, quieter_20 = (float(c.split()[0]) for c in columns)
    assert cases == "All 1"
    assert louder_20 < louder_10 < equal < min(quieter_10, quieter_20)


@pytest.mark.slow
def test_a_bed_is_scored_with_and_without_the_event(capsys):
    write_clip("talk.wav", vowels(20))
    write_clip("events/hiss/1.wav", hiss(4))
    write_clip("library/hiss/1.wav", hiss(4, seed=1))
    presence.main(["events", "library", "talk.wav", "-p", "plca"])
    _, (_, _, after, during, missed, _, alone, warned) = rows(capsys.readouterr().out)
    assert (after, missed, alone, warned) == ("1 of 1", "0", "1 of 1", "1")
    assert float(during) > 5


def test_evenly_spaced_marks_include_the_first_and_the_last():
    assert painting.evenly_spaced(range(20), 4) == [0, 6, 12, 19]
    assert painting.evenly_spaced(range(3), 4) == [0, 1, 2]


@pytest.fixture
def two_tones():
    # Both have faint hiss, so that neither leads in a box that misses its tone.
    high = beeps(4, hertz=3000)[:, ::-1] + hiss(4) / 30
    write_case(Path("cases/one"), {"high": high, "low": beeps(4) + hiss(4, seed=1) / 30}, {}, RATE)


def test_each_source_gets_the_spans_in_which_it_leads(two_tones):
    spans = painting.spans(painting.Case(Path("cases/one")), 4)
    assert {(box.source, box.start % 1) for box in spans} == {("high", 0), ("low", 0.5)}


@pytest.mark.slow
def test_a_case_with_no_labels_is_painted_from_computed_marks(two_tones, capsys):
    painting.main(["cases", "-m", "2", "-m", "spans", "-m", "strokes"])
    _, *table = rows(capsys.readouterr().out)
    assert [row[0] for row in table] == ["2", "spans", "strokes"]
    assert all(float(row[1]) > 15 for row in table)


@pytest.mark.parametrize(
    "kind", [kind for kinds in damage.KINDS.values() for kind in kinds.items()], ids=lambda k: k[0]
)
def test_each_kind_of_damage_changes_a_sound_and_keeps_its_shape(kind):
    require("MP3" not in kind[0] or shutil.which("ffmpeg"), "ffmpeg")
    sound = np.float64(chords(2) + hiss() / 50)  # With no pause for a dropout to fall in.
    damaged = kind[1](sound, RATE, np.random.default_rng(0))
    assert damaged.shape == sound.shape
    assert -1 < snr(sound, damaged) < 40


def test_restoration_scores_and_draws_a_suite(capsys):
    require(shutil.which("ffmpeg"), "ffmpeg")
    clean = vowels(2) + hiss() / 50
    folder = Path("cases/clipped", restoration.SUITES["clipped"].pictured)
    write_clip(folder / "references/clean.wav", np.tile(clean, 2))
    write_clip(folder / "mixture.wav", np.tile(clean, 2).clip(-0.1, 0.1))
    for part in ("cases", "pictures"):
        restoration.main([part, "cases", "-t", "clipped"])
    assert float(re.search(r"\| declip \| (\S+)", capsys.readouterr().out)[1]) > 10
    assert Path("declip.jpg").stat().st_size > 10_000
