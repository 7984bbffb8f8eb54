"""`compare` and `evaluate` on the layouts of public data sets."""

import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

import unbraid
from tests.data_sets import (
    PLUGIN,
    RATE,
    tone,
    write_musdb,
    write_pairs,
    write_preset,
    write_talkers,
    write_voicebank,
)
from tests.support import require, snippets, write_clip
from unbraid._apps.compare.data_sets import Layout, find_case, find_data_set

SONG = "A.M. Band - Song 0"
MIX = "19-0_26-0"


@pytest.fixture(autouse=True)
def _presets(install):
    install("bands", PLUGIN)
    write_preset("four", "bass other vocals drums")
    write_preset("two", "accompaniment accompaniment vocals accompaniment")
    write_preset("talkers", "s1 s2 rest rest")
    write_preset("cleaner", "speech speech noise noise")


def run(cli, command):
    result = cli(f"{command} --json" + " --overwrite" * command.startswith("compare"))
    assert result.code == 0, result.err
    return json.loads(result.out)


def read(path):
    return soundfile.read(path, always_2d=True, dtype="float32")[0].T


def references_of(found):
    return {name: path.parent.name for name, path in found.cases[0].references.items()}


@pytest.mark.parametrize(
    ("level", "folder", "count"),
    [
        (".", "musdb18hq/test", 2),
        ("musdb18hq", "musdb18hq/test", 2),
        ("musdb18hq/train", "musdb18hq/train", 2),
        (f"musdb18hq/train/{SONG}", f"musdb18hq/train/{SONG}", 1),
    ],
)
def test_musdb_is_found_from_any_level(level, folder, count):
    write_musdb()
    for split in ("train", "test"):
        write_clip(f"musdb18hq/{split}/{SONG}/accompaniment.wav", tone(500, 0), RATE)
    found = find_data_set(Path(level))
    assert (found.layout, found.folder, len(found.cases)) == (Layout.SONGS, Path(folder), count)
    assert references_of(found) == dict.fromkeys(["bass", "drums", "other", "vocals"], SONG)


@pytest.mark.parametrize(
    ("level", "folder", "references"),
    [
        (".", "Libri2Mix/wav8k/min/test/mix_both", "s1 s2 noise"),
        ("Libri3Mix", "Libri3Mix/wav8k/min/test/mix_both", "s1 s2 s3 noise"),
        ("Libri2Mix/wav16k", "Libri2Mix/wav16k/min/test/mix_both", "s1 s2 noise"),
        ("Libri2Mix/wav8k/min/dev", "Libri2Mix/wav8k/min/dev/mix_both", "s1 s2 noise"),
        ("Libri2Mix/wav8k/min/dev/s2", "Libri2Mix/wav8k/min/dev/mix_both", "s1 s2 noise"),
        ("Libri2Mix/wav8k/max/test/mix_clean", "Libri2Mix/wav8k/max/test/mix_clean", "s1 s2"),
        ("Libri2Mix/wav8k/min/dev/mix_single", "Libri2Mix/wav8k/min/dev/mix_single", "s1 noise"),
    ],
)
def test_librimix_is_found_from_any_level(level, folder, references):
    for part in ("8k/min/test", "8k/min/dev", "8k/max/test", "16k/min/test"):
        write_talkers(f"Libri2Mix/wav{part}", 1)
    write_talkers(three := "Libri3Mix/wav8k/min/test", 1)
    shutil.copytree(f"{three}/s2", f"{three}/s3")
    found = find_data_set(Path(level))
    assert (found.folder, [*references_of(found).values()]) == (Path(folder), references.split())


def test_wham_whamr_and_wsj0_mix_are_found(monkeypatch):
    for split in ("tr", "cv", "tt"):
        write_talkers(f"wham/wav8k/min/{split}", 1)
    assert find_data_set(Path("wham")).folder == Path("wham/wav8k/min/tt/mix_both")
    for room in ("_anechoic", "_reverb"):
        write_talkers("whamr/wav8k/min/tt", 1, room)
    found = find_data_set(Path("whamr"))
    assert found.folder.name == "mix_both_reverb"
    assert references_of(found) == {"s1": "s1_anechoic", "s2": "s2_anechoic", "noise": "noise"}
    Path("wham/wav8k/min/cv/mix_clean").rename("wham/wav8k/min/cv/mix")
    monkeypatch.chdir("wham/wav8k/min/cv/mix")
    assert references_of(find_data_set(Path())) == {"s1": "s1", "s2": "s2"}


@pytest.mark.parametrize(
    ("noisy", "clean", "levels"),
    [
        ("v/noisy_testset_wav/p{}.wav", "v/clean_testset_wav/p{}.wav", "v v/clean_testset_wav"),
        ("v/noisy_wav/noisy_wav/p{}.wav", "v/clean_wav/clean_wav/p{}.wav", "v v/noisy_wav"),
        ("v/noisy/test/p{}.wav", "v/clean/test/p{}.flac", "v v/noisy v/noisy/test v/clean/test"),
        ("v/test/Noisy/{}/a.wav", "v/test/Clean/{}/a.wav", "v v/test v/test/Noisy"),
        ("v/noisy/bus_snr5_fileid_{}.wav", "v/clean/clean_fileid_{}.wav", "v"),
        ("v/noisy/{}_noisy.wav", "v/clean/{}_clean.wav", "v"),
    ],
)
def test_noisy_and_clean_folders_are_paired(noisy, clean, levels):
    write_pairs(noisy, clean)
    if "test" in noisy:
        write_pairs(noisy.replace("test", "train"), clean.replace("test", "train"))
    for level in levels.split():
        found = [(c.mixture, c.references["speech"]) for c in find_data_set(Path(level)).cases]
        assert found == [(Path(noisy.format(n)), Path(clean.format(n))) for n in range(2)]


def test_one_mixture_of_a_data_set_comes_with_its_references():
    write_musdb(count=1)
    write_talkers("split")
    write_voicebank()
    for file, names in {
        f"musdb18hq/test/{SONG}/mixture.wav": ["bass", "drums", "other", "vocals"],
        "split/mix_single/19-1_26-1.wav": ["speech", "noise"],
        "voicebank/noisy_testset_wav/p232_001.wav": ["speech"],
    }.items():
        (case,) = find_case(Path(file)).cases
        assert (case.mixture, [*case.references]) == (Path(file), names)
    assert find_case(Path(f"musdb18hq/test/{SONG}/vocals.wav")) is None
    write_pairs("noisy/a{}.wav", "clean/b{}.wav")
    assert find_case(Path("noisy/a0.wav")) is None
    assert find_case(Path("voicebank/clean_testset_wav/p232_001.wav")) is None


def test_four_stems_are_summed_to_be_compared_with_two(cli):
    write_musdb()
    alone = run(cli, "compare musdb18hq -p four.toml")
    assert (alone["measure"], alone["average"]) == ("museval_sdr", "median")
    assert [*alone["methods"][0]["stems"]] == ["bass", "drums", "other", "vocals"]
    both = run(cli, "compare musdb18hq -p four.toml -p two.toml")
    track = f"musdb18hq/test/{SONG}"
    band = sum(read(f"{track}/{name}.wav") for name in ("bass", "drums", "other"))
    truth = {"vocals": f"{track}/vocals.wav", "accompaniment": band}
    for row in both["methods"]:
        stems = unbraid.separate(f"{track}/mixture.wav", preset=row["method"])
        pair = {"vocals": stems["vocals"], "accompaniment": sum(stems.values()) - stems["vocals"]}
        expected = unbraid.evaluate(pair, truth, evaluators=["museval"], sample_rate=RATE).stems
        assert row["cases"][SONG] == {n: pytest.approx(s, abs=1e-3) for n, s in expected.items()}
        assert row["gain"] > 10
    assert (
        "four.toml"
        in run(cli, "compare musdb18hq -p two.toml -p four.toml --stem bass")["methods"][0][
            "method"
        ]
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("preset", ["four.toml", "two.toml"])
def test_the_figures_on_musdb_are_those_of_museval(cli, preset):
    require(shutil.which("ffmpeg"), "ffmpeg")
    import musdb
    import museval

    write_musdb(count=3)
    results = museval.EvalStore()
    for track in musdb.DB("musdb18hq", is_wav=True, subsets="test"):
        stems = unbraid.separate(track.audio.T, sample_rate=RATE, preset=preset)
        stems.save(f"estimates/test/{track.name}")
        results.add_track(museval.eval_mus_track(track, {n: s.T for n, s in stems.items()}))
    expected = results.agg_frames_tracks_scores().xs("SDR", level="metric").to_dict()
    for command in (f"compare musdb18hq -p {preset}", "evaluate estimates musdb18hq"):
        (row,) = run(cli, command)["methods"]
        assert row["stems"] == pytest.approx(expected, abs=1e-3)
        assert row["median"] == pytest.approx(np.mean([*expected.values()]), abs=1e-3)


@pytest.mark.parametrize("names", ["s1 s2 rest rest", "b a a a", "x y z z"])
@pytest.mark.parametrize("mix", ["mix_clean", "mix_both"])
def test_each_talker_gets_its_best_stem_in_each_case(cli, mix, names):
    write_talkers("split")
    write_preset("mine", names)
    found = run(cli, f"compare split/{mix} -p mine.toml")
    (row,) = found["methods"]
    for number, order in enumerate([("s1", "s2"), ("s2", "s1")]):
        case = f"19-{number}_26-{number}"
        stems = unbraid.separate(f"split/{mix}/{case}.wav", preset="mine.toml")
        for talker, stem in zip(order, names.split(), strict=False):
            alone = unbraid.evaluate(
                {"a": stems[stem]},
                f"split/{talker}/{case}.wav",
                sample_rate=RATE,
                evaluators=["si-sdr"],
            )
            assert row["cases"][case][talker] == pytest.approx(alone.stems[case])
    assert (row["permuted"], [*row["stems"]]) == (True, ["s1", "s2"])
    assert row["gain"] == pytest.approx(row["si_sdr"] - found["unprocessed"]["si_sdr"])


def test_a_denoiser_is_scored_on_the_talkers_together(cli):
    write_talkers("split")
    found = run(cli, "compare split -p cleaner.toml -p talkers.toml")
    assert [[*row["stems"]] for row in found["methods"]] == [["speech"], ["speech"]]
    assert min(row["gain"] for row in found["methods"]) > 10
    assert "'speech' stands for the sum of 's1' and 's2'." in found["notes"]


@pytest.mark.slow
def test_pairs_of_any_names_with_renaming_and_what_a_preset_keeps(cli):
    write_pairs("takes/{}.wav", "originals/{}.wav")
    write_clip("takes/spare.wav", tone(500, 0), RATE)
    write_preset("mine", "low high high high")
    Path("keeps.toml").write_text('keep = "low"\n' + Path("mine.toml").read_text())
    command = "compare takes --references originals -p keeps.toml -p mine.toml"
    assert "1, starting with takes/spare.wav" in cli(command).err
    kept, unnamed = run(cli, command)["methods"]
    assert "--target" in unnamed["fault"]
    for option in ("--target low=speech", "--permute"):
        rows = run(cli, f"{command} {option}")["methods"]
        assert [row["si_sdr"] for row in rows] == pytest.approx([kept["si_sdr"]] * 2)


def test_harm_is_told_by_the_unprocessed_row(cli):
    write_voicebank()
    write_preset("mine", "noise noise noise speech")
    found = run(cli, "compare voicebank -p mine.toml --set stoi.extended=true")
    files = (f"voicebank/{kind}_testset_wav/p232_001.wav" for kind in ("noisy", "clean"))
    expected = unbraid.evaluate(*files, evaluators=["si-sdr"]).stems["p232_001"]["si_sdr"]
    unprocessed = found["unprocessed"]["cases"]["p232_001"]["speech"]
    assert unprocessed["si_sdr"] == pytest.approx(expected)
    assert "estoi" in unprocessed
    assert found["methods"][0]["cases_worse"] == 2
    assert found["notes"][0] == "No method scores above the unprocessed input by si_sdr."


def test_a_case_that_cannot_be_read_is_left_out_for_every_method(cli):
    write_talkers("split", 3)
    Path(f"split/s2/{MIX}.wav").write_text("not audio")
    found = run(cli, "compare split -p talkers.toml")
    assert f"s2/{MIX}.wav" in found["left_out"][MIX]
    assert [len(row["cases"]) for row in (*found["methods"], found["unprocessed"])] == [2, 2]


@pytest.mark.parametrize(
    "place", ["{case}/{stem}", "test/{stem}/{case}", "{case}_{stem}", "{case}/mixture/{stem}"]
)
def test_evaluate_finds_the_stems_of_each_case(cli, place):
    write_talkers("split", 3)
    for case in (MIX, "19-1_26-1"):
        stems = unbraid.separate(f"split/mix_both/{case}.wav", preset="talkers.toml")
        for stem in ("s1", "s2"):
            write_clip(f"out/{place.format(case=case, stem=stem)}.wav", stems[stem], RATE)
    assert "left out: 1, starting with 19-2_26-2" in cli("evaluate out split").err
    (row,) = run(cli, "evaluate out split")["methods"]
    (expected,) = run(cli, "compare split -p talkers.toml --match 19-[01]*")["methods"]
    assert (row["si_sdr"], row["gain"]) == pytest.approx(
        (expected["si_sdr"], expected["gain"]), abs=0.01
    )


@pytest.mark.parametrize("name", ["{}", "{}_enhanced"])
def test_evaluate_scores_a_folder_of_cleaned_speech_file_by_file(cli, name):
    write_pairs("takes/{}.wav", "originals/{}.wav")
    for number in range(2):
        stems = unbraid.separate(f"takes/{number}.wav", preset="cleaner.toml")
        write_clip(f"out/{name.format(number)}.wav", stems["speech"], RATE)
    expected = unbraid.evaluate(f"out/{name.format(1)}.wav", "originals/1.wav").stems["1"]["si_sdr"]
    alone, with_noisy = (run(cli, f"evaluate out originals {o}") for o in ("", "--mixture takes"))
    for found in (alone, with_noisy):
        assert found["methods"][0]["cases"]["1"]["speech"]["si_sdr"] == pytest.approx(expected)
    assert alone["unprocessed"] is None
    assert with_noisy["methods"][0]["gain"] > 10
    assert f"{expected:.2f}" in cli("evaluate out originals").out


def test_evaluate_takes_one_song_and_some_of_the_stems(cli):
    write_musdb(count=1)
    shutil.copytree(f"musdb18hq/test/{SONG}", "song")
    unbraid.separate("song/mixture.wav", preset="two.toml").save(f"out/{SONG}")
    shutil.copytree(f"out/{SONG}", "stems")
    found = run(cli, "evaluate stems song")["stems"]
    assert [*found] == ["accompaniment", "vocals"]
    assert found["vocals"]["nsdr"] > 10
    assert run(cli, "evaluate stems song --stem vocals")["stems"] == {"vocals": found["vocals"]}
    Path(f"out/{SONG}/accompaniment.wav").unlink()
    (row,) = run(cli, "evaluate out musdb18hq")["methods"]
    assert row["stems"] == {"vocals": found["vocals"]["museval_sdr"]}


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("compare . -p four.toml", "holds 4 sets of cases; name one, such as 'musdb18hq/test'"),
        ("compare musdb18hq -p four.toml --match x*", "holds no case like 'x*'"),
        ("compare musdb18hq -p four.toml --target a=bass+drum", "did you mean 'drums'"),
        ("compare musdb18hq -p four.toml --target a=bass+", "no source ''"),
        ("compare musdb18hq -p four.toml --target a=bass+bass", "repeats a name"),
        ("compare musdb18hq -p four.toml --target bass", "lacks a name or a value"),
        ("compare musdb18hq -p four.toml --measure museval_sir", "use 'museval_sdr'"),
        ("compare musdb18hq -p cleaner.toml", "but the references are 'bass'"),
        ("compare voicebank -p four.toml --references musdb18hq", "has references of its name"),
        ("evaluate voicebank musdb18hq", "holds no stems of these cases"),
        ("evaluate nowhere musdb18hq", "Cannot read nowhere"),
        ("evaluate voicebank/noisy_testset_wav/p232_000.wav --measure sdr", "for many cases"),
    ],
)
def test_faults(cli, command, cause):
    write_musdb(count=1)
    write_voicebank(count=1)
    result = cli(command)
    assert (result.code, cause in result.err) == (1, True), result.err
    assert not Path("comparison").exists()


@pytest.mark.slow
def test_the_manuals_commands_on_data_sets(cli):
    """They are in `shell` blocks, since they need these folders, and presets for the networks."""
    write_musdb()
    write_voicebank()
    write_pairs("takes/{}.wav", "originals/{}.wav")
    write_talkers("Libri2Mix/wav8k/min/test")
    write_talkers("wham/wav8k/min/tt")
    shutil.copytree("musdb18hq/test", "estimates")
    shutil.copytree("voicebank/noisy_testset_wav", "enhanced")
    blocks = [*snippets("choosing.md", "shell"), *snippets("scores.md", "shell")]
    for block, mine in zip(blocks, ["four", "cleaner", "talkers", ""], strict=True):
        for line in block.splitlines():
            stand_ins = {"mine": mine, "song": "four", "vocals": "two"}
            words = [f"{stand_ins[w]}.toml" if w in stand_ins else w for w in shlex.split(line)]
            result = cli("", *words[1:])
            assert (result.code, "has no rank" in result.err) == (0, False), result.err
