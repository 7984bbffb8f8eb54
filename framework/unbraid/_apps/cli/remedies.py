"""The command line's wording of the advice that ends the library's errors."""

import shlex
import subprocess
import sys
from collections.abc import Collection, Sequence

from unbraid._base.errors import in_words
from unbraid._base.remedies import OPEN_SERVICE, Remedies


def remedies_for(flags: Collection[str], command: str, arguments: Sequence[str]) -> Remedies:
    """Return the advice for a command that has these flags, and was given these arguments.

    It offers no flag that the command lacks.
    """

    def pass_any(*usages: str) -> str:
        offered = [usage for usage in usages if usage.split()[0] in flags]
        return f"pass {in_words(offered or usages, 'or')}"

    if "--example" in flags:
        one_source = pass_any("--example {name}=FILE", "--model {name}=FILE")
        sources = pass_any("--example NAME=FILE", "--model NAME=FILE", "--keyword WORDS")
    else:
        one_source = sources = "use `unbraid separate`, which takes an example of each source"
    label_column = "leave only one of them in the table"
    if "--label-column" in flags:
        label_column = "say which with --label-column"
    encoding = "save it as UTF-8"
    if "--encoding" in flags:
        encoding += ", or name the code page of labels or a manifest with --encoding"
    online = _as_typed(["unbraid", command, "--service", OPEN_SERVICE, *arguments])
    return Remedies(
        overwrite="pass --overwrite",
        describe_source=one_source,
        describe_sources=sources,
        name_source="say which with --source",
        make_model="make one with `unbraid learn`",
        give_keyword="say what with --keyword WORDS",
        give_library=f"pass --library FOLDER, or to search online with no account, run `{online}`",
        use_as_library="pass its folder with --library",
        list_clips="`unbraid search` lists them",
        name_label_column=label_column,
        name_recording="give the recording as a file",
        name_encoding=encoding,
        allow_vst3="if you trust it, pass --allow-vst3",
        separate_instead="use `unbraid separate`",
        upgrade="pass --upgrade",
        treat_also="pass --also {name}" if "--also" in flags else "pass --set restore.also={name}",
        keep_depth="pass --keep-depth" if "--keep-depth" in flags else "write FLAC",
        fetch_weights="run `unbraid fetch {name}` while online",
    )


def _as_typed(words: Sequence[str]) -> str:
    """Join a command's words, quoted for this system's shell."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
