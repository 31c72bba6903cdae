"""Distributions of sizes, gaps and holding rates.

To add one, write a subclass of `Distribution` with a `kind`, `sample` and `tail`. Moments, residual lives, SITA's
cutoffs and the value functions' tables all follow from `tail`.

Saved models hold pickled distributions. So each class must stay importable from here and from its own module, and
a cached property that changes its type must change its name too.
"""

from .base import AnyDistribution, Bins, Distribution
from .continuous import Exponential, Gamma, Hyperexponential, Lognormal, TruncatedNormal, Uniform, Weibull
from .discrete import Constant, Discrete, Empirical
from .power_laws import BoundedPareto, Lomax, Pareto

__all__ = [
    "AnyDistribution",
    "Bins",
    "BoundedPareto",
    "Constant",
    "Discrete",
    "Distribution",
    "Empirical",
    "Exponential",
    "Gamma",
    "Hyperexponential",
    "Lognormal",
    "Lomax",
    "Pareto",
    "TruncatedNormal",
    "Uniform",
    "Weibull",
]
