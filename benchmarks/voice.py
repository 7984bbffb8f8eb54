"""Score the voice presets beside DeepFilterNet3's own library, on speech at several noise levels.

    python -m benchmarks.voice CASES [-p METHOD ...] [-t TABLE ...] [--every N] [--keep FILE]

CASES holds the folders `denoise`, `music` and `everyday`. A method is a preset, `DeepFilterNet3` or
`untouched`. Each row gives means over the cases, and compares each case with the first method's.
Time is CPU time per second of audio, learning included.
"""

import argparse
import dataclasses
import functools
import json
import re
import time
import warnings
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import unbraid
from benchmarks import harm, noisy_cases, peers
from benchmarks.noisy_cases import Parts
from benchmarks.quality import read
from unbraid._apps.compare.cases import case_folders

PEERS = {"DeepFilterNet3": peers.deepfilternet, "untouched": peers.untouched}
EXAMPLES = ("none", "true")


def in_noise(decibels, root):
    cases = noisy_cases.speech_in_noise(root, decibels, example_db=0)
    return {case.name: case.load for case in cases}


def over_music(root):
    def load(folder):
        instrument = folder.name.partition("_")[0]
        names = ("references/speech", f"references/{instrument}", f"examples/{instrument}")
        (speech, rate), (music, _), (example, _) = (read(folder / f"{n}.wav") for n in names)
        return Parts(speech, music, example, rate)

    return {f.name: functools.partial(load, f) for f in case_folders(root / "music")}


def everyday(root):
    return {case.name: case.load for case in noisy_cases.everyday(root) if case.is_speech}


def clean(root):
    return {case.name: case.load for case in noisy_cases.clean(root) if case.is_speech}


TABLES = {
    "0dB": (functools.partial(in_noise, 0), EXAMPLES),
    "10dB": (functools.partial(in_noise, 10), EXAMPLES),
    "20dB": (functools.partial(in_noise, 20), EXAMPLES),
    "30dB": (functools.partial(in_noise, 30), EXAMPLES),
    "music": (over_music, EXAMPLES),
    "everyday": (everyday, (*EXAMPLES, "loud", "wrong", "speech")),
    "clean": (clean, ("none",)),
}


def with_example(parts, kind):
    """Give a case no example, its own, one 30 dB too loud, brown noise, or the mixture itself."""
    examples = {
        "none": lambda: None,
        "true": lambda: parts.example,
        "loud": lambda: parts.example * noisy_cases.amplitude(30),
        "wrong": lambda: np.random.default_rng(0).normal(0, 1e-3, parts.example.shape).cumsum(1),
        "speech": lambda: parts.sound + parts.noise,
    }
    return dataclasses.replace(parts, example=examples[kind]())


def measure(method, parts, table):
    """Return one case's scores. On `music`, SDR is the mean over both stems."""
    mixture, rate, start = parts.sound + parts.noise, parts.rate, time.process_time()
    if method in PEERS:
        speech = PEERS[method](mixture, rate)
    else:
        examples = None if parts.example is None else {"noise": (parts.example, rate)}
        stems = unbraid.separate(mixture, sample_rate=rate, preset=method, examples=examples)
        speech = stems["speech"]
    scores = {"time": (time.process_time() - start) * rate / mixture.shape[1]}
    evaluate = functools.partial(unbraid.evaluate, sample_rate=rate)
    evaluators = ["bss-eval", "pesq", *(["stoi"] if table == "0dB" else [])]
    found = evaluate({"speech": speech}, {"speech": parts.sound}, evaluators=evaluators)
    scores |= found.stems["speech"]
    if table == "music":
        found = evaluate(
            {"noise": mixture - speech}, {"noise": parts.noise}, evaluators=["bss-eval"]
        )
        scores["sdr"] = (scores["sdr"] + found.stems["noise"]["sdr"]) / 2
    return scores | {"si-sdr": harm.si_sdr(speech, parts.sound, rate)}


def cells(scores, baseline):
    def column(name, rows=scores):
        return np.array([row.get(name, np.nan) for row in rows])

    for name in ("sdr", "pesq"):
        lead = column(name) - column(name, baseline)
        yield from (f"{column(name).mean():.2f}", f"{lead.min():+.2f}", f"{(lead < 0).sum()}")
    yield f"{column('si-sdr').mean():.2f}"
    yield from (f"{column(name).mean():.3f}" for name in ("stoi", "time"))


def print_table(table, options, kept):
    find_cases, kinds = TABLES[table]
    found = find_cases(options.cases).items()
    cases = [case for case in found if re.search(options.match, case[0])][:: options.every]
    print(f"### {table}: {len(cases)} cases\n")
    if not cases:
        return
    lead = ["Least lead", "Cases behind"]
    harm.print_header("Method", "Example", "SDR", *lead, "PESQ", *lead, "SI-SDR", "STOI", "Time")
    baseline = None
    for method in options.preset or ["DeepFilterNet3", "voice", "voice-live"]:
        for kind in ["none"] if method in PEERS else kinds:
            if options.example and kind not in options.example and method not in PEERS:
                continue
            keys = [f"{method} {table} {kind} {name}" for name, _ in cases]
            for key, (_, load) in zip(keys, cases, strict=True):
                if key not in kept:
                    kept[key] = measure(method, with_example(load(), kind), table)
                    if options.keep:
                        options.keep.write_text(json.dumps(kept))
            scores = [kept[key] for key in keys]
            baseline = baseline or scores
            harm.print_row(method, kind, *cells(scores, baseline))
    print()


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("cases", type=Path)
    add("-p", "--preset", action="append")
    add("-t", "--table", action="append", choices=TABLES)
    add("-e", "--example", action="append", help="give only this kind of example, such as none")
    add("--match", default="", metavar="REGEX", help="take only the cases with this in their names")
    add("--every", type=int, default=1, metavar="N", help="take every Nth case")
    add("--keep", type=Path, help="a file of scores, so that no case is measured twice")
    options = parser.parse_args(arguments)
    kept = json.loads(options.keep.read_text()) if options.keep and options.keep.exists() else {}
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for table in options.table or TABLES:
            print_table(table, options, kept)


if __name__ == "__main__":
    main()
