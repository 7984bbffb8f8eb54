"""`unbraid demo`."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from unbraid._apps.cli import console, options
from unbraid._apps.cli.outputs import write_and_list_outputs
from unbraid._apps.demo import SAMPLE_RATE, synthesise_sources, synthesise_worn
from unbraid._audio.recording import from_array
from unbraid._audio.writer import stem_paths, write_stems
from unbraid._base.files import Transaction, check_targets, numbered
from unbraid._graph.build import load_graph
from unbraid._graph.schema import RESTORE, RESTORED
from unbraid._run.inspection.restoring import fit
from unbraid._run.job import Job
from unbraid._run.outputs import OutputPaths

_WORN_NOTE = "worn.wav is a synthetic harp with four faults. `unbraid restore` is told of none."
_NOTE = (
    "This scene is synthetic: a harp and birds in the rain. Each example is another performance "
    "of its source. Real recordings are harder."
)


def demo(
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FOLDER",
            help="The folder to write to. By default, a new one called unbraid-demo.",
        ),
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Mend a worn synthetic recording and split a scene into stems, with reports."""
    names = numbered("unbraid-demo")
    folder = output or next(Path(name) for name in names if overwrite or not Path(name).exists())
    sources, examples = synthesise_sources(seed=1), synthesise_sources(seed=2)
    mixture = from_array(np.sum(list(sources.values()), axis=0), SAMPLE_RATE, "mixture.wav")
    references = {name: from_array(audio, SAMPLE_RATE, name) for name, audio in sources.items()}
    worn = from_array(synthesise_worn(), SAMPLE_RATE, "worn.wav")
    scene_audio = {"worn.wav": worn, "mixture.wav": mixture}
    for name, audio in examples.items():
        scene_audio[f"examples/{name}.wav"] = from_array(audio, SAMPLE_RATE, name)
        scene_audio[f"references/{name}.wav"] = references[name]
    scene_paths = {name: folder / name for name in scene_audio}
    outputs = OutputPaths(stem_paths(folder / "stems", sources, "wav"), folder / "report.html")
    mended = OutputPaths({RESTORED: folder / "restored.wav"}, folder / "restored.html")
    check_targets([*scene_paths.values(), *mended.files, *outputs.files], overwrite=overwrite)
    with Transaction(overwrite=overwrite) as transaction:
        write_stems(scene_audio, scene_paths, transaction)
    with console.progress_bar() as progress:
        job = fit(Job(load_graph(RESTORE)), worn, progress).job
    write_and_list_outputs(
        job, worn, mended, overwrite=overwrite, references=None, notes=[_WORN_NOTE]
    )
    example_files = {name: scene_paths[f"examples/{name}.wav"] for name in examples}
    job = Job(load_graph("plca"), example_files)
    write_and_list_outputs(
        job, mixture, outputs, overwrite=overwrite, references=references, notes=[_NOTE]
    )
