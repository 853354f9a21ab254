"""Each distribution at some arguments, with SciPy's equal and some values."""

import numpy as np
from scipy import stats

CASES = [
    ("normal", (1, 2), stats.norm(1, 2), [-3, 1.5]),
    ("lognormal", (1, 0.5), stats.lognorm(0.5, scale=np.e), [0.2, 9]),
    ("student_t", (4, 1, 2), stats.t(4, 1, 2), [-30, 2]),
    ("student_t", (1e15, 1, 2), stats.norm(1, 2), [-3, 2]),
    ("poisson", (3.5,), stats.poisson(3.5), [0, 40]),
    ("poisson", (0,), stats.poisson(0), [0]),
    ("negative_binomial", (20, 3), stats.nbinom(3, 3 / 23), [0, 55]),
    ("negative_binomial", (20, 5000), stats.nbinom(5000, 5000 / 5020), [0, 55]),
    ("negative_binomial", (20, 1e18), stats.poisson(20), [0, 55]),
    ("binomial", (10, 0.3), stats.binom(10, 0.3), [0, 4, 10]),
    ("binomial", (1e6, 1e-5), stats.binom(10**6, 1e-5), [0, 14]),
    ("uniform", (-1, 3), stats.uniform(-1, 4), [0, 2.9]),
    ("log_uniform", (1, 100), stats.loguniform(1, 100), [2, 50]),
    ("exponential", (5,), stats.expon(scale=0.2), [0, 2]),
    ("gamma", (2.5, 4), stats.gamma(2.5, scale=0.25), [0.1, 3]),
    ("beta", (2, 0.5), stats.beta(2, 0.5), [0.1, 0.99]),
    ("half_normal", (2,), stats.halfnorm(scale=2), [0, 5]),
    ("half_cauchy", (2,), stats.halfcauchy(scale=2), [0, 50]),
    ("beta_binomial", (12, 2.5, 4), stats.betabinom(12, 2.5, 4), [0, 5, 12]),
    ("beta_binomial", (12, 3e14, 7e14), stats.binom(12, 0.3), [0, 5, 12]),
    ("inverse_gamma", (3, 2), stats.invgamma(3, scale=2), [0.1, 7]),
    ("cauchy", (1, 2), stats.cauchy(1, 2), [-40, 2]),
    ("laplace", (1, 2), stats.laplace(1, 2), [-9, 2]),
]
