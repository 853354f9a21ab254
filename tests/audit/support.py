"""Draws from NumPyro, and chains from a plain Metropolis sampler that shares nothing with the product's."""

import functools
from pathlib import Path

import numpy as np
import pandas
from helpers import fitting, posterior_of
from odebias._audit.draws import Draws
from odebias._audit.membership import FAILED, check_membership
from odebias._audit.mixing import assess_mixing
from odebias._solvers.settings import Solver

NAMES = ["beta", "gamma", "dispersion"]
_TIMES = np.arange(1, 11)
_COUNTS = [89, 86, 70, 71, 55, 42, 25, 21, 11, 9]


def numpyro_draws(method):
    return pandas.read_csv(Path(__file__).with_name(f"numpyro_{method}.csv"), comment="#")


def write_stan(path, frame, warm_up=0, thin=1):
    """One chain as CmdStan writes it."""
    header, rows = frame.drop(columns="chain").to_csv(index=False, float_format="%.6g").split("\n", 1)
    settings = (
        f"num_warmup = {warm_up or 1000}",
        f"save_warmup = {str(warm_up > 0).lower()}",
        f"thin = {thin} (Default)",
    )
    early = (",".join(["9"] * (frame.shape[1] - 1)) + "\n") * -(-warm_up // thin)
    comments = "".join(f"#     {setting}\n" for setting in settings)
    path.write_text(f"{comments}{header}\n{early}# Adaptation terminated\n# 0.1, 0.2\n{rows}# \n#  Elapsed Time: 1 s\n")
    return path


@functools.cache
def target(name):
    """A posterior, and a point in it."""
    if name in ("rk45", "euler_tenth"):
        return fitting("influenza_1978").posterior(name), [1.75, 0.54, 0.12]
    rate = {"prior": "lognormal(-2, 1)"}
    if name == "bound":  # some draws of each are printed as the bound itself
        equation, mean, start = "-rate * x", "seen * x", [0.2, 0.99]
        parameters = {"rate": rate, "seen": {"prior": "beta(20, 0.3)"}}
    else:  # the day of the change counts only in whole steps
        equation, mean, start = "-(rate if t < change else 0.35) * x", "x", [0.1, 4.5]
        parameters = {"rate": rate, "change": {"prior": "uniform(1, 9)"}}
    model = {"start": 0, "states": {"x": 100}, "equations": {"x": equation}}
    study = {"model": model, "parameters": parameters, "observations": {"y": f"poisson({mean})"}}
    return posterior_of(study, _TIMES, Solver("euler", step=1, events="naive"), y=_COUNTS), start


def metropolis(name, runs, length, thinning, seed):
    """Runs of four correlated chains, with their log densities, printed to six digits."""
    (posterior, start), random = target(name), np.random.default_rng(seed)
    points = posterior.prior.to_unbounded(np.array([start] * 4 * runs))
    here, shape, visited = posterior(points), 0.1 * np.eye(len(start)), []
    for step in range(1000 + length * thinning):
        proposed = points + random.normal(size=points.shape) @ shape.T
        there = posterior(proposed)
        is_accepted = np.log(random.uniform(size=len(points))) < there - here
        points, here = np.where(is_accepted[:, None], proposed, points), np.where(is_accepted, there, here)
        visited.append(np.column_stack([points, here]))
        if step in (200, 400, 700):
            shape = 1.3 * np.linalg.cholesky(np.cov(np.concatenate(visited[-200:])[:, :-1].T))
    rows = np.swapaxes(visited[1000::thinning], 0, 1).reshape(-1, len(start) + 1)
    rows[:, :-1] = posterior.prior.to_natural(rows[:, :-1])[0]
    for run in np.split(rows, runs):
        printed = np.char.mod("%.6g", run).astype(float)
        frame = pandas.DataFrame(printed, columns=[*posterior.prior.model.parameter_names, "lp__"])
        yield frame.assign(chain=np.repeat(range(4), length))


def checks_of(posterior, draws: Draws, seed=0):
    mixing = assess_mixing(draws.chains(), posterior.prior.model.parameter_names)
    return check_membership(posterior, draws, mixing, np.random.default_rng(seed))


def is_mismatch(checks):
    return any(check.status == FAILED for check in checks.values())


def _half_as_wide(frame):
    return frame.assign(**{name: (frame[name] + frame[name].mean()) / 2 for name in NAMES})


SLIPS = {
    "swapped": lambda frame: frame.rename(columns={"gamma": "dispersion", "dispersion": "gamma"}),
    "inverted": lambda frame: frame.assign(dispersion=1 / frame["dispersion"]),
    "narrow": _half_as_wide,
}
