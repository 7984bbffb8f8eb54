"""The command line's wording of the advice that ends the library's errors."""

from collections.abc import Collection

from unbraid._base.errors import in_words
from unbraid._base.remedies import Remedies


def remedies_for(flags: Collection[str]) -> Remedies:
    """Return the advice for a command that has these flags. It offers no flag that it lacks."""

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
    return Remedies(
        overwrite="pass --overwrite",
        describe_source=one_source,
        describe_sources=sources,
        name_source="say which with --source",
        make_model="make one with `unbraid learn`",
        give_keyword="say what with --keyword WORDS",
        give_library=pass_any("--library FOLDER", "--service NAME"),
        use_as_library="pass its folder with --library",
        list_clips="`unbraid search` lists them",
        name_label_column=label_column,
        name_recording="give the recording as a file",
        name_encoding=encoding,
        allow_vst3="if you trust it, pass --allow-vst3",
        separate_instead="use `unbraid separate`",
        upgrade="pass --upgrade",
        fetch_weights="run `unbraid fetch {name}` while online",
    )
