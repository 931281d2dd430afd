"""The distribution of one round's SIR, which the models give and the sums over rounds take.

A model gives a ``Family``: one distribution for each number of interferers. A ``Mixture`` weights these for one link.
``SIRDistribution`` puts SciPy's methods on a mixture, and most of the other modules here compute some of those.
"""

from .family import Family
from .sir import SIRDistribution, mixture_of, scenario_of

__all__ = ["Family", "SIRDistribution", "mixture_of", "scenario_of"]
