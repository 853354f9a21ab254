"""Every distribution by its name, which is that of its file."""

import importlib

from odebias._distributions.distribution import Distribution

_NAMES = (
    "normal", "lognormal", "student_t", "poisson", "negative_binomial", "binomial", "uniform", "log_uniform",
    "exponential", "gamma", "beta", "half_normal", "half_cauchy", "beta_binomial", "inverse_gamma", "cauchy", "laplace",
    "multinomial",
)  # fmt: skip
DISTRIBUTIONS: dict[str, Distribution] = {
    name: importlib.import_module(f"{__package__}.{name}").DISTRIBUTION for name in _NAMES
}
