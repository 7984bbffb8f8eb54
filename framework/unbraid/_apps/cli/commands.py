"""The table of commands. A command's module is imported only when that command is used."""

import importlib
from collections.abc import Iterator, Mapping
from typing import Any

import typer

from unbraid._apps.cli import help_layout
from unbraid._apps.cli.remedies import remedies_for
from unbraid._base.remedies import using_remedies

SUMMARIES_BY_PANEL = {
    "Mend and separate recordings": {
        "demo": "Mend a worn synthetic recording and split a scene into stems, with reports.",
        "inspect": "Say what is wrong with recordings. A folder is ranked, worst first.",
        "restore": "Find and mend a recording's clipping, dropouts, clicks, hum and noise.",
        "mixdown": "Line up several microphones, clean them, remove their bleed, and mix them.",
        "denoise": "Take the noise out of a recording.",
        "repair": "Remove a cough, a bark or a click from the places that you mark.",
        "separate": "Split recordings into stems, or run a project that the studio saved.",
        "find": "Find the other places where a marked sound occurs.",
        "batch": "Separate many files in parallel. Run it again to resume.",
        "studio": "Clean up a recording, remove a sound or split it into stems, in a browser.",
    },
    "Process live audio": {
        "stream": "Run a preset live, between files, pipes and audio devices.",
        "export": "Export a streaming preset as a VST3 plugin, for DAWs and pedalboard.",
    },
    "Describe sources": {
        "search": "List the clips that a keyword would use. Nothing is downloaded.",
        "learn": "Learn a model of one source from examples, to use with --model.",
    },
    "Measure quality": {
        "evaluate": "Score stems against the true sources, or speech on its own.",
        "compare": "Rank presets or settings by how well they separate your audio.",
    },
    "Presets, plugins and upkeep": {
        "presets": "List the presets by task, or check and print one.",
        "plugins": "List the installed components and their parameters.",
        "new-plugin": "Create a small working plugin, as a start for your own.",
        "fetch": "Download a preset's pretrained weights now, for a stream or for use offline.",
        "cache": "Show or clear the cache of library indexes, downloads, clip models and scores.",
        "doctor": "Check the Python, the extras, ffmpeg and each installed VST3 plugin.",
    },
}
"""What `unbraid --help` lists. Each summary is its function's docstring, which a test checks."""

_ARGUMENTS = "unbraid.arguments"  # The key of the command's own arguments in its context.
_HIDDEN = ["worker"]
# Any other command is a function in the module of the same name.
_MODULES = {"presets": "listings", "plugins": "listings", "worker": "export"}


class _Command(help_layout.Command):
    """A command whose errors give advice in terms of its own flags."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta[_ARGUMENTS] = list(args)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        flags = [flag for param in self.params for flag in param.opts]
        with using_remedies(remedies_for(flags, ctx.info_name, ctx.meta[_ARGUMENTS])):
            return super().invoke(ctx)


class _Commands(Mapping[str, Any]):
    """The commands by name, each made from its function when it is first asked for."""

    def __init__(self) -> None:
        listed = [name for summaries in SUMMARIES_BY_PANEL.values() for name in summaries]
        self._made: dict[str, Any] = dict.fromkeys([*listed, *_HIDDEN])

    def __getitem__(self, name: str) -> Any:
        if self._made[name] is None:
            function = name.replace("-", "_")
            module = importlib.import_module(f"{__package__}.{_MODULES.get(name, function)}")
            app = typer.Typer(add_completion=False)
            app.command(name, cls=_Command, hidden=name in _HIDDEN)(getattr(module, function))
            self._made[name] = typer.main.get_command(app)
        return self._made[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._made)

    def __len__(self) -> int:
        return len(self._made)


class Group(help_layout.Group):
    """The `unbraid` command itself."""

    commands: Any

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.commands = _Commands()

    def list_commands(self, ctx: Any) -> list[str]:
        return list(self.commands)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        """List the commands by their summaries, so that none is imported."""
        real, self.commands = self.commands, {}
        for panel, summaries in SUMMARIES_BY_PANEL.items():
            for name, summary in summaries.items():
                self.commands[name] = _Command(name, help=summary, rich_help_panel=panel)
        try:
            super().format_help(ctx, formatter)
        finally:
            self.commands = real
