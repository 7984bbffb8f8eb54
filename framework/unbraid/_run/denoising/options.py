"""The options of `denoise`: how much noise to take out, and how loud to make the result."""

from dataclasses import dataclass

from unbraid._audio.loudness import check_target
from unbraid._base.errors import UnbraidError
from unbraid._graph.cleaning import kept_output, with_names, with_removed_outputs
from unbraid._graph.plan import Plan


@dataclass(frozen=True)
class Denoising:
    """Reduction and loudness settings, validated on construction. A repair has them too."""

    reduce_db: float | None = None
    """How far to turn the removed sound down. With None, the preset decides."""
    loudness: float | None = None
    """The loudness in LUFS to bring the cleaned sound to. With None, its level stays."""
    kept_name: str | None = None
    """What to call the cleaned sound, if the preset is a chain or says what it keeps."""
    removed_name: str | None = None
    """The name for the sum of all removed sound, under the same condition as `kept_name`."""

    def __post_init__(self) -> None:
        if self.loudness is not None:
            check_target(self.loudness)
        if self.reduce_db is not None and not self.reduce_db >= 0:
            raise UnbraidError(
                f"The noise cannot be turned down by {self.reduce_db:g} dB; give 0 or more."
            )

    def applied_to(self, plan: Plan) -> Plan:
        """Return the plan with its removed sound as outputs too. Refuse a plan that only splits."""
        kept_output(plan)
        if plan.graph.restore:  # The options wait for a recording's own chain.
            return with_names(plan, self.kept_name) if self.kept_name else plan
        plan = with_removed_outputs(plan, self.reduce_db)
        if self.kept_name and (plan.steps or plan.graph.keep):
            return with_names(plan, self.kept_name, self.removed_name)
        return plan
