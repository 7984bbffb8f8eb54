"""What the roles have in common: a name and typed parameters."""

from typing import Any, ClassVar, Generic, TypeVar, get_args

from pydantic import BaseModel, ConfigDict


class Params(BaseModel):
    """A component's settings. Give each field a default and a description.

    Validation, `--set` and `unbraid plugins` all come from this class. Use seconds, milliseconds
    and Hz, never samples or bins, so that one preset serves every sample rate.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


P = TypeVar("P", bound=Params)


class Component(Generic[P]):
    """A named method with its settings. It holds no state of any run.

    The type argument, as in `class Mine(Separator[MyParams])`, declares the parameter class. The
    first line of the docstring is what `unbraid plugins` shows.
    """

    name: ClassVar[str]
    """What presets call it."""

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
