"""The weights of the joint model."""

from dataclasses import dataclass, fields
from functools import partial

from . import _checks, rules

__all__ = ["JointParameters"]

_NAMED = ("authors", "printed", "authors_experimental")


@dataclass(frozen=True, kw_only=True)
class JointParameters:
    """The weights of the joint energy, in the paper's units. Vary one by `dataclasses.replace`.

    Attributes
    ----------
    alpha1, alpha1_measured : float
        Tie R u to v where the sinogram is missing, and where it is measured.
    alpha2, alpha3 : float
        Tie R u, and v, to the data.
    beta1, beta2 : float
        Weigh the TV of u, and the directional TV of v.
    beta3 : float
        How fast a named rule stops penalising jumps across an edge.
    rho, sigma : float
        The structure tensor's blurs, in samples of the sinogram.
    rule : str or callable
        "authors", "printed", "authors_experimental", or a function as in `dti_core.rules`.
    """

    alpha1: float
    alpha1_measured: float
    alpha2: float
    alpha3: float
    beta1: float
    beta2: float
    beta3: float = 1e10
    rho: float = 1.0
    sigma: float = 4.0
    rule: str | rules.Rule = "authors"

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self) if field.name != "rule"):
            object.__setattr__(self, name, _checks.number(name, getattr(self, name)))
        if not callable(self.rule):
            _checks.choice("rule", self.rule, _NAMED)
        if not self.alpha2 and not self.alpha3:
            raise ValueError("alpha2 and alpha3 are both 0, so the model ignores the data")

    @property
    def weights(self) -> rules.Rule:
        """The rule, as a function ``(coherence, energy) -> (c1, c2)``."""
        if callable(self.rule):
            return self.rule
        return partial(getattr(rules, self.rule), beta3=self.beta3)
