"""Making pedalboard's effects from a preset's settings, which are checked as a component's are."""

import enum
import functools
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from pydantic import Field, create_model

from unbraid._base.errors import UnbraidError, suggest, warn
from unbraid._graph.schema import EffectKeys, validated
from unbraid.plugin import Params

if TYPE_CHECKING:
    from pedalboard import Plugin

VST3 = "VST3Plugin"
"""The pedalboard class that loads a VST3 plugin: the only effect that runs someone else's code."""

HUGE = 1e30
"""What stands for infinity in a preset, which holds only finite numbers."""

_BASE_CLASSES = {"Plugin", "IIRFilter"}


class _ConvolutionParams(Params):
    impulse_response_filename: str
    mix: float = 1.0


class _Vst3Params(Params):
    path: str
    plugin_name: str | None = None
    parameters: dict[str, bool | float | str] = Field({})


_FILE_EFFECTS: dict[str, type[Params]] = {"Convolution": _ConvolutionParams, VST3: _Vst3Params}


class EffectFile(NamedTuple):
    """A file that an effect loads, such as an impulse response."""

    key: str
    """The effect's parameter that names the file."""
    path: Path


@dataclass(frozen=True)
class EffectFactory:
    """Makes instances of one node's effect. Effects hold state, so each pass needs its own."""

    name: str
    params: Params
    make: Callable[[], "Plugin"]
    file: EffectFile | None = None
    """The file that the effect loads, if any."""
    release: Callable[["Plugin"], None] = lambda _: None
    """Called with an instance that a pass has finished with, which may then be used again."""


def effect_factory(name: str, values: Mapping[str, Any], node: str, folder: Path) -> EffectFactory:
    """Check an effect's settings by making one instance, and return the factory for more.

    Args:
        name: The name of a pedalboard class.
        values: Its parameters, from the preset.
        node: The node's name, for messages.
        folder: What any file names in `values` are relative to.
    """
    effect_class: Any = _effect_class(name)
    schema = _FILE_EFFECTS.get(name) or _params_class(effect_class)
    params = validated(schema, values, node, also=EffectKeys.model_fields)
    if isinstance(params, _Vst3Params):
        factory = _vst3_factory(effect_class, params, folder)
    elif isinstance(params, _ConvolutionParams):
        path = folder / params.impulse_response_filename
        make = functools.partial(effect_class, str(path), params.mix)
        factory = EffectFactory(name, params, make, EffectFile("impulse_response_filename", path))
    else:
        arguments = params.model_dump()
        for key, default in _defaults(effect_class).items():
            if choices := _choices(default):
                arguments[key] = choices[arguments[key]]
        factory = EffectFactory(name, params, functools.partial(effect_class, **arguments))
    try:
        effect = factory.make()
    except (ValueError, RuntimeError, TypeError, AttributeError, ImportError) as error:
        raise UnbraidError(f"pedalboard refuses the settings of {node!r}: {error}") from error
    if not effect.is_effect:
        raise UnbraidError(f"{node!r} is an instrument, and takes no audio; use an effect.")
    check_runs_in_blocks(effect)
    factory.release(effect)
    return factory


def _vst3_factory(
    effect_class: Callable[..., "Plugin"], params: _Vst3Params, folder: Path
) -> EffectFactory:
    """Keep released instances for reuse, since loading a VST3 plugin can take seconds."""
    path = (folder / params.path).absolute()
    idle: list[Plugin] = []

    def make() -> "Plugin":
        return (
            idle.pop()
            if idle
            else effect_class(str(path), dict(params.parameters), params.plugin_name)
        )

    return EffectFactory(VST3, params, make, EffectFile("path", path), idle.append)


def settings_of(effect: "Plugin") -> dict[str, Any]:
    """Return a preset's table for an effect that loads no file and holds no other effect."""
    import pedalboard

    own = next(c for c in type(effect).__mro__ if vars(pedalboard).get(c.__name__) is c)
    return {"use": own.__name__} | {
        key: _as_setting(getattr(effect, key)) for key in _defaults(own)
    }


def _as_setting(value: Any) -> object:
    if isinstance(value, float):
        return min(max(value, -HUGE), HUGE)
    return value.name if _choices(value) else value


def nested_effects(effect: "Plugin") -> Iterator["Plugin"]:
    """Yield an effect and, if it is a chain or a mix, every effect inside it."""
    import pedalboard

    yield effect
    if isinstance(effect, pedalboard.PluginContainer):
        for inner in effect:
            yield from nested_effects(inner)


def check_runs_in_blocks(effect: "Plugin", *, strictly: bool = False) -> None:
    """Refuse an effect that works only on a whole recording at once.

    The GSM codec loses little of a long block, so it gets only a warning, unless `strictly`.
    """
    import pedalboard

    for part in nested_effects(effect):
        if isinstance(part, pedalboard.PitchShift | pedalboard.GSMFullRateCompressor):
            message = (
                f"pedalboard's {type(part).__name__} drops audio when it is run in blocks; apply "
                "it to the finished stem instead."
            )
            if strictly or isinstance(part, pedalboard.PitchShift):
                raise UnbraidError(message)
            warn(message)


def _effect_class(name: str) -> type["Plugin"]:
    try:
        import pedalboard
    except ImportError as error:
        raise UnbraidError(
            f"Effects need pedalboard, which failed to load ({error}); install what it lacks."
        ) from error
    effects = {
        key: value
        for key, value in vars(pedalboard).items()
        if isinstance(value, type)
        and issubclass(value, pedalboard.Plugin)
        and (key == VST3 or not issubclass(value, pedalboard.ExternalPlugin))
        and not issubclass(value, pedalboard.PluginContainer)
        and key not in _BASE_CLASSES
    }
    if name not in effects:
        raise UnbraidError(f"pedalboard has no effect {name!r}; {suggest(name, effects)}")
    return effects[name]


def _defaults(effect_class: type["Plugin"]) -> dict[str, Any]:
    """Find an effect's arguments. Its constructor is compiled, so only its docstring lists them."""
    plain = effect_class()
    names = re.findall(r", (\w+): ", effect_class.__init__.__doc__ or "")
    return {name: getattr(plain, name) for name in names if hasattr(plain, name)}


def _choices(value: object) -> Mapping[str, enum.Enum]:
    return getattr(type(value), "__members__", {})


def _params_class(effect_class: type["Plugin"]) -> type[Params]:
    fields: dict[str, Any] = {
        name: (Literal[tuple(choices)], default.name)
        if (choices := _choices(default))
        else (type(default), default)
        for name, default in _defaults(effect_class).items()
    }
    return create_model(effect_class.__name__, __base__=Params, **fields)
