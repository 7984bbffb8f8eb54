"""A test kit for plugin authors: `checks` lists the rules that a component must keep."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from unbraid._base.errors import collecting_warnings
from unbraid._base.types import StrPath
from unbraid.testing import (
    _analyzers,
    _components,
    _detectors,
    _evaluators,
    _models,
    _providers,
    _separators,
)
from unbraid.testing._subject import Subject

__all__ = ["checks"]

_BY_ROLE: Mapping[str, Sequence[Callable[[Subject], None]]] = {
    "analyzer": _analyzers.CHECKS,
    "model": _models.CHECKS,
    "separator": _separators.CHECKS,
    "evaluator": _evaluators.CHECKS,
    "detector": _detectors.CHECKS,
    "provider": _providers.CHECKS,
}


def checks(
    component: type[Any],
    params: Mapping[str, object] | None = None,
    *,
    preset: StrPath | None = None,
    keyword: str | None = None,
    library: StrPath | None = None,
) -> list[Callable[[], None]]:
    """Return a check for each rule of a component's role, to call or to parametrize a test with.

    A check takes no arguments. If its rule is broken, it raises an `AssertionError` that says what
    to fix. With pytest: `@pytest.mark.parametrize("check", checks(MySeparator))`.

    Args:
        component: A subclass of `Analyzer`, `Model`, `Separator`, `Evaluator`, `Provider` or
            `Detector`. It need not be installed.
        params: Its parameters, if not the defaults. Cheap settings keep the checks quick.
        preset: For a separator, a preset that uses it. By default it gets the STFT, an installed
            model that provides what it needs, and as many sources as it will take, up to two.
        keyword: For a provider, words that match at least one clip.
        library: For a provider that searches folders, a folder that holds such a clip.

    Examples:
        >>> from unbraid.plugin import Model, Params
        >>> class Noise(Model[Params]):
        ...     "Random spectra, which a seed does not repeat."
        ...
        ...     name, provides = "noise", frozenset({"spectra"})
        ...
        ...     def learn(self, example):
        ...         return {"spectra": np.random.random(example.magnitude[:1].shape)}
        >>> for check in checks(Noise):
        ...     try:
        ...         check()
        ...     except AssertionError as error:
        ...         print(error)
        Noise: two runs gave two models.
        Draw only from `example.rng`, and keep nothing on the component or in a global.
    """
    subject = Subject(component, params or {}, preset, keyword, library)
    own = _BY_ROLE.get(getattr(component, "role", ""), [])
    return [_bind(check, subject) for check in [*_components.CHECKS, *own]]


def _bind(check: Callable[[Subject], None], subject: Subject) -> Callable[[], None]:
    def run() -> None:
        __tracebackhide__ = True
        try:
            with collecting_warnings():  # A component may rightly warn of the test signals.
                check(subject)
        except Exception as error:
            kind = (
                "" if isinstance(error, AssertionError) else f"it raised {type(error).__name__}: "
            )
            raise AssertionError(f"{subject.name}: {kind}{error}\n{check.__doc__}") from error

    run.__name__ = check.__name__  # Plugin authors select checks by name, so names never change.
    return run
