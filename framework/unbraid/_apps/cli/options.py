"""The options that several commands share, and parsers for their `NAME=VALUE` arguments."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from unbraid._apps.cli.help_layout import KEYWORD_SEARCH, OUTPUT, SCORING, SETTINGS, SOURCES
from unbraid._base.errors import UnbraidError
from unbraid._graph.overrides import parse_settings, with_link

if TYPE_CHECKING:
    from unbraid._live.effect import StreamingEffect

PRESET_HELP = (
    "The method to use: a name from `unbraid presets`, a TOML file, or a chain of them as A+B."
)

Preset = Annotated[str, typer.Option("--preset", "-p", metavar="PRESET", help=PRESET_HELP)]
Examples = Annotated[
    list[str] | None,
    typer.Option(
        "--example",
        metavar="NAME=AUDIO",
        help="Audio of the source NAME on its own: FILE, FOLDER, FILE@START:END, or START:END of "
        "a file that is being separated. Repeatable.",
        rich_help_panel=SOURCES,
    ),
]
Models = Annotated[
    list[str] | None,
    typer.Option(
        "--model",
        metavar="NAME=FILE",
        help="A model of the source NAME, saved by `unbraid learn`. Repeatable.",
        rich_help_panel=SOURCES,
    ),
]
Labels = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="A label file from Audacity, Raven or unbraid, or subtitles, whose marks say where "
        "each source is. If the preset takes none itself, they correct its stems.",
        rich_help_panel=SOURCES,
    ),
]
LabelColumn = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="The column that names the sources, if --labels is a Raven table.",
        rich_help_panel=SOURCES,
    ),
]
TextEncoding = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="The code page of a label file or manifest that is not Unicode, such as cp932.",
        rich_help_panel=SOURCES,
    ),
]
Track = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        min=1,
        help="Which of a video's audio tracks to use, counting from 1. By default, the one that "
        "a player would choose.",
        rich_help_panel=SOURCES,
    ),
]
Keywords = Annotated[
    list[str] | None,
    typer.Option(
        "--keyword",
        metavar="[NAME=]WORDS",
        help="Search for examples of a source. Without NAME, the words also name the source. "
        "Repeatable.",
        rich_help_panel=KEYWORD_SEARCH,
    ),
]
Library = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FOLDER",
        help="A folder of audio clips to search by keyword. Repeatable.",
        rich_help_panel=KEYWORD_SEARCH,
    ),
]
Service = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME",
        help="An online service to search by keyword; see the providers in `unbraid plugins`. "
        "Repeatable.",
        rich_help_panel=KEYWORD_SEARCH,
    ),
]
Limit = Annotated[
    int,
    typer.Option(
        metavar="N",
        min=1,
        help="The most clips to take for a keyword from each library or service.",
        rich_help_panel=KEYWORD_SEARCH,
    ),
]
Keep = Annotated[
    list[str] | None,
    typer.Option(
        metavar="CLIP",
        help="Use this clip, and drop the others that its keyword finds. CLIP is a name from "
        "`unbraid search`, or a glob. Repeatable.",
        rich_help_panel=KEYWORD_SEARCH,
    ),
]
Drop = Annotated[
    list[str] | None,
    typer.Option(
        metavar="CLIP",
        help="Leave out this clip: a name from `unbraid search`, or a glob. Repeatable.",
        rich_help_panel=KEYWORD_SEARCH,
    ),
]
Stem = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="The stem to keep. By default the preset's first stem, or all stems if --gain is "
        "given.",
        rich_help_panel=OUTPUT,
    ),
]
Gains = Annotated[
    list[str] | None,
    typer.Option(
        "--gain",
        metavar="STEM=DB",
        help="The gain of a stem, as in noise=-12. Repeatable.",
        rich_help_panel=OUTPUT,
    ),
]
Strength = Annotated[
    float | None,
    typer.Option(
        metavar="PERCENT",
        help="How much a denoiser takes for noise, from 0 (cautious) to 100 (aggressive). The "
        "default is 50.",
        rich_help_panel=OUTPUT,
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NODE.PARAM=VALUE",
        help="Change a parameter, as in stft.window_ms=64; `unbraid plugins` lists them. "
        "Repeatable.",
        rich_help_panel=SETTINGS,
    ),
]
Link = Annotated[
    str | None,
    typer.Option(
        metavar="WHICH",
        help="Which channels are treated as one scene, and keep their image: all, none for "
        "separate microphones, a list such as 1+2, or auto to tell from the audio. The cleaning "
        "presets use auto, and the others all.",
        rich_help_panel=SETTINGS,
    ),
]
Extension = Annotated[
    str,
    typer.Option(
        metavar="EXT",
        help="The stems' file format, such as wav, flac or mp3, or same for the input's.",
        rich_help_panel=OUTPUT,
    ),
]
Bitrate = Annotated[
    int | None,
    typer.Option(
        metavar="KBPS",
        min=1,
        help="The bit rate of lossy output, in kbit/s. By default, that of a lossy input.",
        rich_help_panel=OUTPUT,
    ),
]
KeepRemoved = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="Also write what was removed to this file.", rich_help_panel=OUTPUT
    ),
]
KeepDepth = Annotated[
    bool,
    typer.Option(
        "--keep-depth",
        help="If the result peaks over full scale, as restored peaks do, turn it down and say by "
        "how much. By default it is written as float.",
        rich_help_panel=OUTPUT,
    ),
]
NoMetadata = Annotated[
    bool,
    typer.Option(
        "--no-metadata",
        help="Leave out the input's tags, cover, markers and timecode.",
        rich_help_panel=OUTPUT,
    ),
]
Reduce = Annotated[
    float | None,
    typer.Option(
        metavar="DB",
        help="Turn the noise down by this many dB instead of removing it.",
        rich_help_panel=OUTPUT,
    ),
]
Loudness = Annotated[
    float | None,
    typer.Option(
        metavar="LUFS",
        help="Bring the result to this loudness, such as -16, with peaks under -1 dBTP.",
        rich_help_panel=OUTPUT,
    ),
]
Seed = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="The random seed, in place of the preset's.", rich_help_panel=SETTINGS
    ),
]
AllowVst3 = Annotated[
    bool,
    typer.Option(
        "--allow-vst3",
        help="Let the preset load VST3 plugins, which runs their code.",
        rich_help_panel=SETTINGS,
    ),
]
Overwrite = Annotated[
    bool,
    typer.Option(
        "--overwrite", help="Replace output files that already exist.", rich_help_panel=OUTPUT
    ),
]
Report = Annotated[
    bool,
    typer.Option(
        "--report",
        help="Also write an HTML report, with spectrograms and players.",
        rich_help_panel=OUTPUT,
    ),
]
References = Annotated[
    Path | None,
    typer.Option(
        metavar="FOLDER",
        help="Score the stems against the true sources in this folder, which are named like the "
        "stems.",
        rich_help_panel=SCORING,
    ),
]
Json = Annotated[
    bool, typer.Option("--json", help="Print the result as JSON.", rich_help_panel=OUTPUT)
]
ProviderSettings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="PROVIDER.PARAM=VALUE",
        help="Change a search provider's parameter; `unbraid plugins` lists them. Repeatable.",
    ),
]
EvaluatorSettings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="EVALUATOR.PARAM=VALUE",
        help="Change an evaluator's parameter, as in stoi.extended=true. Repeatable.",
    ),
]


def repeatable(metavar: str, help: str, *flags: str) -> Any:
    """Declare a setting that can be given several times."""
    return typer.Option(
        *flags, metavar=metavar, help=f"{help} Repeatable.", rich_help_panel=SETTINGS
    )


Also = Annotated[
    list[str] | None, repeatable("STEP", "Treat a finding that may be intended, such as dereverb.")
]


def preset_changes(settings: Iterable[str] | None, link: str | None) -> dict[str, object]:
    """Parse `--set` and `--link`, which both change the preset."""
    return with_link(parse_settings(settings or ()), link)


def comma_separated(given: Iterable[str] | None) -> list[str]:
    """List the names in a repeatable option, each of whose values may hold several."""
    return [name for each in given or () for name in each.split(",")]


def by_name(assignments: Iterable[str] | None, option: str) -> dict[str, list[str]]:
    """Group the values of `NAME=VALUE` arguments by name. `option` is the flag, for errors.

    The split is at the first `=` after the first character, so a value may contain `=` and a name
    may start with one.
    """
    groups: dict[str, list[str]] = {}
    for assignment in assignments or ():
        name, _, value = assignment[1:].partition("=")
        if not value:
            raise UnbraidError(f"{option} {assignment} lacks a name or a value; write NAME=VALUE.")
        groups.setdefault(assignment[0] + name, []).append(value)
    return groups


def models_by_source(assignments: Iterable[str] | None) -> dict[str, str]:
    """Parse `--model NAME=FILE` arguments, refusing two models for one source."""
    models = by_name(assignments, "--model")
    if repeated := [name for name, files in models.items() if len(files) > 1]:
        raise UnbraidError(f"{repeated[0]!r} has two models; learn one from all its examples.")
    return {name: files[0] for name, files in models.items()}


def words_by_source(keywords: Iterable[str] | None) -> dict[str, str]:
    """Parse `--keyword [NAME=]WORDS` arguments. Without a name, the words are the name."""
    found: dict[str, str] = {}
    for keyword in keywords or ():
        name, _, words = keyword[1:].partition("=")
        name, words = (keyword[0] + name, words) if words else (keyword, keyword)
        if found.setdefault(name, words) != words:
            raise UnbraidError(
                f"{name!r} has two keywords; give it one keyword, which may have several words."
            )
    return found


def make_effect(
    preset: str,
    examples: Iterable[str] | None,
    models: Iterable[str] | None,
    stem: str | None,
    gains: Iterable[str] | None,
    strength: float | None,
    settings: Mapping[str, object],
    seed: int | None,
    allow_vst3: bool,
) -> "StreamingEffect":
    """Make the `Effect` that `stream` runs and `export` bundles, from their unparsed options."""
    from unbraid._live.effect import StreamingEffect

    effect = StreamingEffect(
        preset,
        examples=by_name(examples, "--example"),
        models=models_by_source(models),
        stem=stem,
        gains_db=parse_gains(gains),
        settings=settings,
        seed=seed,
        allow_vst3=allow_vst3,
    )
    if strength is not None:
        effect.strength = strength
    return effect


def parse_gains(assignments: Iterable[str] | None) -> dict[str, float]:
    """Parse `--gain STEM=DB` arguments. The last gain given for a stem counts."""
    gains = {}
    for stem, (*_, text) in by_name(assignments, "--gain").items():
        try:
            gains[stem] = float(text.lower().removesuffix("db"))
        except ValueError:
            raise UnbraidError(f"{text!r} is not a gain; write dB, as in {stem}=-12.") from None
    return gains
