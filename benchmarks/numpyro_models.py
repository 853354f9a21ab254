"""The benchmark's studies, written for NumPyro. A site is named after its parameters, with spaces between them.

Parameters of one family share a site, so that XLA handles them as one array.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from influenza_by_hand import INITIAL, POPULATION, TOLERANCE
from numpyro import distributions
from sampling_task import Array, Task


def influenza(task: Task) -> None:
    beta = numpyro.sample("beta", distributions.TruncatedNormal(2.0, 1.0, low=0.0))
    gamma = numpyro.sample("gamma", distributions.TruncatedNormal(0.4, 0.5, low=0.0))
    dispersion = numpyro.sample("dispersion", distributions.Exponential(5.0))

    def rates(t: Any, states: Any, _: Any) -> Any:
        infection, recovery = beta * states[0] * states[1] / POPULATION, gamma * states[1]
        return jnp.stack([-infection, infection - recovery, recovery])

    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(rates),
        diffrax.Dopri5(),
        t0=0.0,
        t1=task.times["in_bed"][-1],
        dt0=0.1,
        y0=jnp.array(INITIAL),
        saveat=diffrax.SaveAt(ts=task.times["in_bed"]),
        stepsize_controller=diffrax.PIDController(rtol=TOLERANCE, atol=TOLERANCE),
        adjoint=diffrax.ForwardMode(),
        throw=False,
    )
    noise = distributions.NegativeBinomial2(solution.ys[:, 1], 1 / dispersion)
    numpyro.sample("in_bed", noise, obs=task.observed["in_bed"])


def germany(task: Task) -> None:
    medians, log_sds = np.array([0.4, 0.2, 1 / 8, 1 / 16, 3, 3, 3, 1 / 8, 8]), np.repeat([0.5, 0.3, 0.2], [4, 3, 2])
    names = "lambda0 lambda1 lambda2 lambda3 ramp1 ramp2 ramp3 mu delay"
    positive = numpyro.sample(names, distributions.LogNormal(np.log(medians), log_sds))
    levels, lengths, mu, delay = positive[:4], positive[4:7], positive[7], positive[8]
    begins = numpyro.sample("t1 t2 t3", distributions.Normal(np.array([23.0, 30, 37]), np.array([3.0, 1, 1])))
    infected, sigma = numpyro.sample("I0 sigma", distributions.HalfCauchy(np.array([100.0, 10])))
    weekend = numpyro.sample("weekend", distributions.Beta(4.386, 1.88))
    phase = numpyro.sample("phase", distributions.Uniform(-math.pi, math.pi))
    population, times = 83e6, task.times["cases"]
    days = np.arange(times[-1])[:, None]
    spreading = levels[0] + (jnp.diff(levels) * jnp.clip((days - begins) / lengths, 0, 1)).sum(axis=1)

    def euler_step(states: Any, rate: Any) -> Any:
        new = rate * states[0] * states[1]
        return (states[0] - new, states[1] + new - mu * states[1]), new

    _, new = jax.lax.scan(euler_step, (population - infected, infected), spreading / population)
    # A delayed day overlaps two of the steps. Nothing flows before the start.
    whole = jnp.floor(delay)
    later = times.astype(int) - whole.astype(int)
    new = jnp.concatenate([jnp.zeros(1), new])
    reported = (1 - delay + whole) * new.take(later, mode="clip") + (delay - whole) * new.take(later - 1, mode="clip")
    weekday_effect = 1 - (1 - weekend) * (1 - jnp.abs(jnp.sin(math.pi * (times - 17) / 7 + phase / 2)))
    noise = distributions.StudentT(4.0, reported * weekday_effect, sigma * jnp.sqrt(jnp.abs(reported + 1)))
    numpyro.sample("cases", noise, obs=task.observed["cases"])


def hubei(task: Task) -> None:
    fixed, days, step = task.fixed, int(task.times["cases"][-1]), 0.5
    share, contacts = _family(fixed, "share"), _family(fixed, "contacts").reshape(9, 9)
    population, tau1, tau2, mu, q = (fixed[name] for name in ("N", "tau1", "tau2", "mu", "q"))
    lowest = np.array([0, 0, 0.5] + 17 * [0])
    names = f"beta eta xi {_site(task, 'reporting')} {_site(task, 'fatality')}"
    flat = numpyro.sample(names, distributions.Uniform(lowest, lowest + 1))
    (beta, eta, xi), reporting, fatality = flat[:3], jnp.append(flat[3:11], 1.0), flat[11:]
    waits = numpyro.sample("nu phi_cases phi_deaths", distributions.Exponential(np.array([0.2, 0.01, 0.01])))
    seeded, psi = numpyro.sample("seeded psi", distributions.Beta(np.array([1, 58.3101]), np.array([999, 13.6777])))
    kappa = q * tau2 * psi / ((1 - q) * mu - (1 - psi) * q * tau2)

    def rates(states: Any, transmission: Any) -> Any:
        susceptible, exposed, early, ill, silent, _ = states
        infection = transmission * susceptible * ((contacts / share) @ (ill + kappa * (early + silent)))
        incubation, leaving = tau1 * exposed, tau2 * early
        onset = psi * leaving
        changes = infection - incubation, incubation - leaving, onset - mu * ill, leaving - onset - mu * silent
        return jnp.stack([-infection, *changes, onset])

    stage_times = np.arange(0, days, step)[:, None] + step * np.array([0, 0.5, 1])
    transmission = beta * (eta + (1 - eta) * jax.nn.sigmoid(-xi * (stage_times - 20 - waits[0])))
    initial = jnp.zeros((6, 9)).at[:2].set(jnp.stack([1 - seeded, seeded])[:, None] * share)
    onsets = population * jnp.diff(_rk4(rates, initial, step, transmission)[::2], axis=0)
    lags = np.arange(1, 61)
    delay = np.exp(-(((np.log(lags) - 2.863) / 0.534) ** 2) / 2) / lags
    from_onset = sum(weight * np.eye(days, k=-lag) for lag, weight in zip(lags, delay / delay.sum(), strict=True))
    dying = fatality * (from_onset @ onsets)
    means = jnp.stack([onsets @ reporting, dying.sum(axis=1) + 9e-9])
    daily = np.array([task.observed["cases"], task.observed["deaths"]])
    numpyro.sample("daily", distributions.NegativeBinomial2(means, means / waits[1:, None]), obs=daily)
    weights = jnp.stack([reporting * onsets.sum(axis=0), dying.sum(axis=0)])
    counts = np.array([_family(task.observed, name)[:, 0] for name in ("cases_by_age", "deaths_by_age")])
    shares = distributions.Multinomial(counts.sum(axis=1), weights / weights.sum(axis=1, keepdims=True))
    numpyro.sample("by_age", shares, obs=counts)


def ages_and_walk(task: Task) -> None:
    population, share = task.fixed["N"], _family(task.fixed, "share")
    mixing = _family(task.fixed, "contacts").reshape(4, 4) / share / population
    volatility = numpyro.sample("volatility", distributions.HalfNormal(0.3))
    levels = numpyro.sample(
        _site(task, "level"), distributions.ImproperUniform(distributions.constraints.real, (), (20,))
    )
    walk = distributions.Normal(jnp.append(-3.0, levels[:-1]), jnp.full(20, volatility).at[0].set(0.5))
    numpyro.factor("prior", walk.log_prob(levels).sum())
    spread = distributions.LogNormal(np.log([300, 1, 1, 1]), np.array([1, 0.3, 0.3, 0.3]))
    positive = numpyro.sample(f"seed {_site(task, 'susceptibility')}", spread)
    seed, susceptibility = positive[0], jnp.insert(positive[1:], 1, 1.0)
    reporting = jnp.append(numpyro.sample(_site(task, "reporting"), distributions.Beta(np.full(3, 4.0), 6.0)), 0.6)
    dispersion = numpyro.sample("dispersion", distributions.Exponential(10.0))

    def rates(states: Any, transmission: Any) -> Any:
        susceptible, exposed, infectious, _ = states
        infection, onset = transmission * susceptible * (mixing * infectious).sum(axis=1), exposed / 3
        return jnp.stack([-infection, infection - onset, onset - infectious / 4, onset])

    transmission = jnp.exp(levels).repeat(7)[:, None, None] * jnp.tile(susceptibility, (3, 1))
    initial = jnp.stack([population - seed, seed / 2, seed / 2, 0.0])[:, None] * share
    onsets = jnp.diff(_rk4(rates, initial, 1.0, transmission), axis=0)
    noise = distributions.NegativeBinomial2(reporting * onsets, 1 / dispersion)
    numpyro.sample("cases", noise, obs=_family(task.observed, "cases").T)


def _rk4(rates: Callable[[Any, Any], Any], initial: Any, step: float, given: Any) -> Any:
    """The last row of the states, at the start and after each step. `given` is by step: at its start, middle, end."""

    def advance(states: Any, now: Any) -> Any:
        first = rates(states, now[0])
        second = rates(states + step / 2 * first, now[1])
        third = rates(states + step / 2 * second, now[1])
        fourth = rates(states + step * third, now[2])
        states += step / 6 * (first + 2 * (second + third) + fourth)
        return states, states[-1]

    return jnp.concatenate([initial[-1:], jax.lax.scan(advance, initial, given)[1]])


def _family(values: Mapping[str, Any], family: str) -> Array:
    return np.array([value for name, value in values.items() if name.startswith(f"{family}[")])


def _site(task: Task, family: str) -> str:
    return " ".join(name for name in task.start if name.startswith(f"{family}["))


MODELS: dict[str, Callable[[Task], None]] = {
    "influenza_1978": influenza,
    "germany_2020": germany,
    "hubei_2020": hubei,
    "ages_and_walk": ages_and_walk,
}
