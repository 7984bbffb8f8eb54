"""`unbraid learn`."""

from pathlib import Path
from typing import Annotated

import typer

from unbraid._apps.cli import console, help_layout, options
from unbraid._base.files import Transaction, check_targets, refuse_recording
from unbraid._graph.build import load_graph
from unbraid._graph.overrides import parse_settings
from unbraid._sources.credits import CREDITS_FILE, credits_text
from unbraid._sources.examples import find_clips
from unbraid._sources.keywords import DEFAULT_CLIPS, Searcher
from unbraid._sources.learner import Learner
from unbraid._sources.model_file import write_model


def learn(
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The model file to write.",
            rich_help_panel=help_layout.OUTPUT,
        ),
    ],
    examples: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="EXAMPLE...",
            help="Audio of the source on its own: FILE, FOLDER or FILE@START:END.",
        ),
    ] = None,
    keyword: Annotated[
        str | None,
        typer.Option(
            metavar="WORDS",
            help="Search for examples of the source with these words.",
            rich_help_panel=help_layout.KEYWORD_SEARCH,
        ),
    ] = None,
    library: options.Library = None,
    service: options.Service = None,
    limit: options.Limit = DEFAULT_CLIPS,
    keep: options.Keep = None,
    drop: options.Drop = None,
    preset: options.Preset = "plca",
    source: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The preset's name for this source. It picks the separator to learn for, if the "
            "preset has several.",
        ),
    ] = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    allow_vst3: options.AllowVst3 = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Learn a model of one source from examples, to use with --model."""
    changes = parse_settings(settings or ())
    searcher = Searcher(library, service, changes, limit=limit, keep=keep or (), drop=drop or ())
    matches = [match for found in searcher.find(keyword).matches.values() for match in found]
    credits = credits_text(matches)
    credits_path = output.with_name(f"{output.stem}.{CREDITS_FILE}") if credits else None
    targets = [output, credits_path] if credits_path else [output]
    graph = load_graph(preset, searcher.other_settings, seed, allow_vst3=allow_vst3)
    name = source or "the source"
    learner = Learner(graph, graph.node_that_learns(source))
    clips = find_clips(name, [*(examples or ()), *matches])
    refuse_recording(output)
    inputs = [*graph.files, *(clip.file for clip in clips)]
    check_targets(targets, inputs=inputs, overwrite=overwrite)
    with console.progress_bar() as progress:
        progress("Learning", None)
        model = learner.from_clips(name, clips)
    with Transaction(overwrite=overwrite) as transaction:
        with transaction.draft(output) as draft:
            write_model(model, draft)
        if credits_path:
            transaction.write_text(credits_path, credits)
    for path in targets:
        console.say(str(path))
