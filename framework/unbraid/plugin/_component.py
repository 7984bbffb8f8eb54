"""What the components of every role have in common: a name and typed parameters."""

from typing import Any, ClassVar, Generic, TypeVar, get_args

from pydantic import BaseModel, ConfigDict


class Params(BaseModel):
    """The base class for a component's parameters. Give each field a default and a description.

    Validation, `--set`, `unbraid plugins` and the studio's controls all come from this class. Use
    seconds, milliseconds and Hz, never samples or bins, so that one preset serves every rate.

    Examples:
        >>> from pydantic import Field
        >>> class GateParams(Params):
        ...     threshold_db: float = Field(-40, le=0, description="The level that opens the gate.")
        >>> GateParams(threshold_db=-30)
        GateParams(threshold_db=-30.0)
    """

    # A class is compiled at its first use, since most of those that are imported are never used.
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


P = TypeVar("P", bound=Params)


class Component(Generic[P]):
    """A named method with its parameters. It keeps no state from one signal to the next.

    The type argument, as in `class Mine(Separator[MyParams])`, declares the parameter class. The
    first line of the docstring is what `unbraid plugins` shows.
    """

    name: ClassVar[str]
    """The name by which presets use the component."""

    role: ClassVar[str]
    params_class: ClassVar[type[Params]] = Params

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for base in cls.__dict__.get("__orig_bases__", ()):
            for argument in get_args(base):
                if isinstance(argument, type) and issubclass(argument, Params):
                    cls.params_class = argument

    def __init__(self, params: P) -> None:
        self.params = params
