"""Finding presets to suggest to the user, from what their components declare."""

from collections.abc import Callable

from unbraid._base.errors import collecting_warnings
from unbraid._graph.build import build_graph
from unbraid._graph.listing import presets_by_group
from unbraid._graph.nodes import SeparatorNode
from unbraid._graph.presets import find_preset
from unbraid._graph.registry import Registry
from unbraid._graph.weights import on_missing_weights
from unbraid.plugin import JointModel


def presets_for_marks() -> list[str]:
    """Name presets that split a whole recording into whichever sources the marks name."""

    def splits_by_marks(node: SeparatorNode) -> bool:
        takes_any_source = node.sources is None and not node.guide
        method = node.separator
        return takes_any_source and method.takes_marks and not method.edits_marks_only

    return _suggested(splits_by_marks)


def presets_for_found_clips() -> list[str]:
    """Name presets that model each clip on its own, and so can ignore a search's wrong results."""
    return _suggested(lambda node: node.model is not None and node.model.model.per_clip)


def presets_for_examples() -> list[str]:
    """Name presets that train on all their sources together, and so learn to tell them apart."""
    return _suggested(lambda node: any(isinstance(model, JointModel) for model in node.learners))


def _suggested(fits: Callable[[SeparatorNode], bool]) -> list[str]:
    """Name the presets with a separator that `fits`: the first shipped one, and all added ones.

    They are in the order of `unbraid presets`, which lists a method's main preset before its
    variants. A preset that cannot be built is skipped.
    """
    registry, names, has_shipped = Registry(), list[str](), False
    # Warnings and downloads would be for presets that the user has not asked for.
    with collecting_warnings(), on_missing_weights("ignore"):
        for preset in (each for group in presets_by_group(registry).values() for each in group):
            is_shipped = preset.origin == "unbraid"
            if is_shipped and has_shipped:
                continue
            try:
                graph = build_graph(find_preset(preset.name, registry), registry)
                is_fit = any(map(fits, graph.separators))
            except Exception:  # A plugin's code may raise anything, and the user did not choose it.
                continue
            if is_fit:
                names.append(preset.name)
                has_shipped |= is_shipped
    return names
