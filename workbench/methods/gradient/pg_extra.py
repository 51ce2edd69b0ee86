"""PG-EXTRA: EXTRA with a prox."""

from dataclasses import dataclass

from workbench.methods.gradient.extra import EXTRA


@dataclass(frozen=True, repr=False)
class PGEXTRA(EXTRA):
    """Shi, Ling, Wu and Yin (2015).

    x ← prox(Wx − step ∇f − q),    q ← q + Qx (the old x)
    """

    name = "PG-EXTRA"
    proximal = True
