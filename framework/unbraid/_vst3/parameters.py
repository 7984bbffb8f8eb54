"""The parameters that a host shows for a chain. bridge/parameters.c has the range of each kind."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from unbraid._base.errors import UnbraidError
from unbraid._graph.linking import ALL, LINKS
from unbraid._vst3.chain import Chain, Member, effects_of

Kind = Literal["gain", "strength", "hear_removed", "learn", "wet", "bypass", "status", "link"]

# Hosts' projects store the IDs, so they must never change. Each effect after the first has the
# same ones, plus a multiple of `_IDS_PER_EFFECT`.
_WET, _BYPASS, _LEARN, _FIRST_GAIN = range(4)
_STATUS, _STRENGTH, _HEAR_REMOVED, _LINK = range(100, 104)
_IDS_PER_EFFECT = 1000

_MAX_EFFECTS, _MAX_STEMS = 16, 64
_MIN_DB, _MAX_DB = -80, 20


class Parameter(NamedTuple):
    """One parameter. Its default is in the units that the user sees."""

    id: int
    kind: Kind
    title: str
    default: float = 0
    effect: int | None = None
    """The number of the effect that it belongs to, or None if it is the bridge's own."""
    stem: str = ""
    """For a gain, the stem."""


def list_parameters(chain: Chain) -> list[Parameter]:
    """List a chain's parameters in the order in which hosts show them, or refuse the chain."""
    effects = effects_of(chain)
    _check(effects)
    names = [effect.prepared.plan.graph.name for effect in effects]
    listed = []
    for number, (effect, name) in enumerate(zip(effects, names, strict=True)):
        label = f"{name} {names[: number + 1].count(name)}" if names.count(name) > 1 else name
        for own in _parameters_of(effect):
            title = f"{label}: {own.title}" if len(effects) > 1 else own.title
            id = own.id + _IDS_PER_EFFECT * number
            listed.append(own._replace(id=id, title=title, effect=number))
    # Some hosts store a parameter's index, so these two stay after the first effect's gains.
    place = len(effects[0].controls.gains_db) if effects else 0
    listed[place:place] = Parameter(_WET, "wet", "Wet", 100), Parameter(_BYPASS, "bypass", "Bypass")
    # For the same reason, the newest kind goes last.
    listed.append(Parameter(_STATUS, "status", "Status"))
    return sorted(listed, key=lambda parameter: parameter.kind == "link")


def _parameters_of(effect: Member) -> Iterator[Parameter]:
    controls = effect.controls
    for id, (stem, gain) in enumerate(controls.gains_db.items(), _FIRST_GAIN):
        yield Parameter(id, "gain", f"{stem} gain", max(_MIN_DB, gain), stem=stem)
    if effect.prepared.plan.can_relearn:
        yield Parameter(_LEARN, "learn", "Learn noise")
    if controls.is_denoiser:
        yield Parameter(_STRENGTH, "strength", "Strength", controls.strength)
        yield Parameter(_HEAR_REMOVED, "hear_removed", "Hear removed", controls.hear_removed)
    graph = effect.prepared.plan.graph
    if (controls.is_denoiser or {graph.link, controls.link} != {ALL}) and not graph.channels_matter:
        yield Parameter(_LINK, "link", "Link channels", LINKS.index(controls.link))


def _check(effects: Chain) -> None:
    if len(effects) > _MAX_EFFECTS:
        raise UnbraidError(f"A VST3 plugin can hold at most {_MAX_EFFECTS} Effects; export two.")
    gains = [gain for effect in effects for gain in effect.controls.gains_db.items()]
    if len(gains) > _MAX_STEMS:
        raise UnbraidError(
            f"A VST3 plugin can have at most {_MAX_STEMS} stems; mix some in the preset."
        )
    for stem, gain in gains:
        if gain > _MAX_DB:
            raise UnbraidError(f"A bundle's gains only reach {_MAX_DB} dB; lower that of {stem!r}.")
