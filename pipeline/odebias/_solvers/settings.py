"""A solver's settings, and the ladder of the default reference."""

from dataclasses import dataclass
from typing import Self

from odebias._schema.fields import REFERENCE
from odebias._schema.study import FIXED_METHODS
from odebias._study.study import Study


@dataclass(frozen=True)
class Solver:
    method: str  # one of the study file's, or "reference": DOP853 that turns to Radau where the model is stiff
    step: float | None = None
    rtol: float = 1e-3
    atol: float = 1e-6  # for "reference": only while a state rises from zero, and relative to the smallest initial one
    events: str = "handled"
    controls_integrals: bool = False
    fewest_steps: int = 0  # where rates vary smoothly with time, so that a narrow pulse is not stepped over
    underflow: float = 0.0  # for "reference": the size down to which a falling state is followed
    keeps_embers: bool = False  # try whether such a state would return, were it not lost below that size

    @classmethod
    def named(cls, study: Study, name: str) -> Self:
        section = study.solver(name)
        if section is None:
            return cls(**vars(REFERENCE_LADDER[0]))
        return cls(**section.model_dump(), controls_integrals=name == REFERENCE)

    @property
    def is_fixed(self) -> bool:
        return self.method in FIXED_METHODS

    def as_yaml(self) -> str:
        """The settings as they are written in a study file."""
        accuracy = f"step: {self.step:.10g}" if self.is_fixed else f"rtol: {self.rtol:.1e}, atol: {self.atol:.1e}"
        return f"{{method: {self.method}, {accuracy}, events: {self.events}}}"


REFERENCE_LADDER = tuple(
    Solver(REFERENCE, rtol=rtol, atol=atol, controls_integrals=True, fewest_steps=fewest_steps, underflow=underflow)
    for rtol, atol, fewest_steps, underflow in (
        (1e-9, 1e-13, 32, 1e-100),
        (1e-12, 1e-30, 1024, 1e-250),
        (5e-14, 1e-60, 16384, 1e-280),
    )
)
