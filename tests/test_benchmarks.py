"""The benchmarks that look for harm, on small synthetic cases."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from benchmarks import denoising, harm, noisy_cases, peers, unequal
from tests.support import RATE, beeps, hiss, require, snr, talk


def write_case(folder, references, examples):
    signals = {"mixture": sum(references.values())}
    signals |= {f"references/{name}": audio for name, audio in references.items()}
    signals |= {f"examples/{name}": audio for name, audio in examples.items()}
    for name, audio in signals.items():
        (path := Path(folder, f"{name}.wav")).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, audio.T, RATE, "FLOAT")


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
        write_case(
            f"cases/{name}", {"speech": sound, "noise": noise}, {"noise": 0.3 * hiss(1, seed=1)}
        )
    return Path("cases")


def rows(text):
    lines = (line.strip("|").split("|") for line in text.splitlines() if line.startswith("| "))
    return [[cell.strip() for cell in line] for line in lines]


def decibels(louder, quieter):
    return 20 * np.log10(louder.std() / quieter.std())


def test_the_untouched_input_gains_nothing_in_every_table(cases, capsys):
    denoising.main(["cases", "-p", "untouched", "--measures"])
    tables = capsys.readouterr().out.split("### ")[1:]
    found = {name: rows(text)[1][1:] for name, text in zip(noisy_cases.TABLES, tables, strict=True)}
    assert found.pop("clean") == ["100.0", "100.0"]
    assert {row[0] for row in found.values()} == {"+0.00"}
    assert (found["everyday"][2], found["everyday-none"][2]) == ("0 of 3", "0 of 2")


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
        return noisy_cases.TABLES[table].cases(cases)[0].load()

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
    assert harm.si_sdr(0 * beeps(), beeps(), RATE) == -100
    assert harm.gain_cells([-0.6, -0.4, 4]) == ["+1.00", "-0.60", "1 of 3"]


def test_unequal_mixtures_are_made_both_ways_round_and_scored(capsys):
    sources = {"speech": talk(2), "drums": hiss(2)}
    write_case("cases/music/one", sources, {"speech": talk(2), "drums": hiss(1, seed=1)})
    first, second = unequal.remixes(Path("cases/music/one"), 20)
    assert list(first.sources) == list(second.sources)[::-1]
    for mixture in (first, second):
        assert decibels(*mixture.sources.values()) == pytest.approx(20, abs=0.01)
        assert decibels(mixture.examples["drums"], mixture.sources["drums"]) == pytest.approx(
            0, abs=0.2
        )
    unequal.main(["cases", "library", "-p", "plca", "-p", "paint"])
    _, both, one, painted = rows(capsys.readouterr().out)
    assert [row[0] for row in (both, one, painted)] == ["`plca`", "`plca`", "`paint`"]
    assert float(both[5]) > 3
    assert both[7] == "0 of 2"
