"""The layout of a preset file: its sections, and the reserved keys of each kind of node."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, Field, ValidationError, field_validator

from unbraid._base.errors import UnbraidError, suggest
from unbraid._graph.linking import ALL, parse_link
from unbraid.plugin import REST, Params

INPUT = "input"
"""The signal that is the recording itself."""

SPEECH, NOISE = "speech", "noise"
"""The names of the kept and the removed stem in `denoise`, and in a preset with no `keep`."""

RESTORE, RESTORED = "restore", "restored"
"""The table that makes a preset inspect each recording, and the stem that such a preset keeps."""

LINK, SEED, MARKS_CORRECT = "link", "seed", "marks_correct"
TOP_KEYS = ("keep", LINK, SEED, MARKS_CORRECT)
"""The keys outside any node that a setting can change."""

SECTIONS = (
    "steps",
    "sources",
    "analyzers",
    "models",
    "separators",
    "postfilters",
    "blends",
    "effects",
    "mixes",
    "evaluators",
)
"""The sections of a preset that hold nodes. A node's name must be unique across all of them."""

Name = Annotated[str, Field(min_length=1)]
Names = Annotated[tuple[Name, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]
Tables = dict[str, dict[str, Any]]


class RestoreKeys(Params):
    """The `[restore]` table. Steps are named by their presets, or by the kinds that they treat."""

    only: Names = ()
    skip: Names = ()
    also: Names = ()
    settings: dict[str, Any] = Field({})
    """For the steps, as `STEP.NODE.PARAM`, and `link` and `seed`."""


class Document(Params):
    """The top level of a preset file."""

    format: Literal[1] = 1
    description: str = ""
    seed: int = Field(0, ge=0)
    link: Annotated[str, BeforeValidator(parse_link)] = ALL
    keep: Name | None = None
    marks_correct: bool = False
    substitute: Name | None = None
    steps: Tables = Field({})
    sources: Tables = Field({})
    analyzers: Tables = Field({})
    models: Tables = Field({})
    separators: Tables = Field({})
    postfilters: Tables = Field({})
    blends: Tables = Field({})
    effects: Tables = Field({})
    mixes: Tables = Field({})
    evaluators: Tables = Field({})
    outputs: dict[Name, Name] = Field({})


class StepKeys(Params):
    """The keys of a `[steps.NAME]` table, besides `use`. Any others are settings for its preset."""

    input: Name = INPUT
    reduce: float | None = Field(None, ge=0)


class SourceKeys(Params):
    """A `[sources.NAME]` table: what to learn a source from when the user gives no example."""

    fallback: Literal["quietest", "first", "none"]
    seconds: float = Field(5, gt=0, le=120)


class ComponentKeys(Params):
    """The reserved keys of any node with a component. Its other keys are the component's."""

    use: Name


class ModelKeys(ComponentKeys):
    """The reserved keys of a `[models.NAME]` table."""

    max_seconds: float = Field(60, ge=1, le=3600)


class EffectKeys(ComponentKeys):
    """The reserved keys of an `[effects.NAME]` table."""

    input: Name = INPUT


class SeparatorKeys(EffectKeys):
    """The reserved keys of a `[separators.NAME]` table."""

    analyzer: Name | None = None
    model: Name | None = None
    guide: Name | None = None
    sources: Names | None = None
    rest: Name = REST
    link_channels: bool = True
    binary_mask: bool = False


class PostfilterKeys(ComponentKeys):
    """The reserved keys of a `[postfilters.NAME]` table, whose masks replace its guide's."""

    guide: Name
    model: Name | None = None


class BlendKeys(Params):
    """A `[blends.NAME]` table: the separators whose stems to average, each with its weight."""

    weights: dict[Name, Annotated[float, Field(ge=0, le=1e6)]] = Field(min_length=1)

    @field_validator("weights")
    @classmethod
    def _are_not_all_zero(cls, weights: dict[str, float]) -> dict[str, float]:
        if not any(weights.values()):
            raise ValueError("at least one weight should be above 0")
        return weights


class MixKeys(Params):
    """A `[mixes.NAME]` table: the signals to add, each with its gain."""

    gains_db: dict[Name, Annotated[float, Field(le=120)]] = Field(min_length=1)

    @field_validator("gains_db", mode="before")
    @classmethod
    def _join_dotted_keys(cls, gains: object) -> object:
        """TOML reads an unquoted `split.noise = -20` as a table within the table."""
        if not isinstance(gains, dict):
            return gains
        joined: dict[str, object] = {}
        for name, value in gains.items():
            stems = value.items() if isinstance(value, dict) else ()
            joined |= {f"{name}.{stem}": gain for stem, gain in stems} or {name: value}
        return joined


M = TypeVar("M", bound=BaseModel)


def validated(
    schema: type[M], data: Mapping[str, Any], node: str = "", *, also: Iterable[str] = ()
) -> M:
    """Check data against a pydantic class, and report the first mistake in a user's terms.

    Args:
        schema: The class.
        data: The keys and values.
        node: The name of the table that they are in, for messages.
        also: Other keys that are valid in that table, to suggest for a misspelt one.
    """
    prefix = f"{node}." if node else ""
    for key in data:
        if key not in schema.model_fields:
            advice = suggest(key, [*schema.model_fields, *also])
            raise UnbraidError(f"There is no key '{prefix}{key}'; {advice}")
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(filter(None, [node, *map(str, first["loc"])]))
        if first["type"] == "missing":
            raise UnbraidError(f"'{key}' is missing; add it.") from error
        rule = first["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if not first["loc"]:
            raise UnbraidError(f"In '{key}', {rule}.") from error
        rule = rule.replace("a valid dictionary", "a table")
        raise UnbraidError(f"'{key}' cannot be {first['input']!r}; {rule}.") from error
