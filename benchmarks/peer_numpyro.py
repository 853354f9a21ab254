"""NumPyro's NUTS on the influenza and Germany studies, in double precision."""

import math
import time
from collections.abc import Callable
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from influenza_by_hand import INITIAL, POPULATION, TOLERANCE
from numpyro import distributions
from numpyro.infer import NUTS, Predictive, init_to_value
from numpyro.infer.util import log_likelihood
from sampling_task import Draws, Task

numpyro.enable_x64()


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
        t1=task.times[-1],
        dt0=0.1,
        y0=jnp.array(INITIAL),
        saveat=diffrax.SaveAt(ts=task.times),
        stepsize_controller=diffrax.PIDController(rtol=TOLERANCE, atol=TOLERANCE),
        adjoint=diffrax.ForwardMode(),
        throw=False,
    )
    numpyro.sample("data", distributions.NegativeBinomial2(solution.ys[:, 1], 1 / dispersion), obs=task.observed)


def germany(task: Task) -> None:
    # Parameters of one family share a site, so that XLA handles them as one array.
    medians, log_sds = np.array([0.4, 0.2, 1 / 8, 1 / 16, 3, 3, 3, 1 / 8, 8]), np.repeat([0.5, 0.3, 0.2], [4, 3, 2])
    names = "lambda0 lambda1 lambda2 lambda3 ramp1 ramp2 ramp3 mu delay"
    positive = numpyro.sample(names, distributions.LogNormal(np.log(medians), log_sds))
    levels, lengths, mu, delay = positive[:4], positive[4:7], positive[7], positive[8]
    begins = numpyro.sample("t1 t2 t3", distributions.Normal(np.array([23.0, 30, 37]), np.array([3.0, 1, 1])))
    infected, sigma = numpyro.sample("I0 sigma", distributions.HalfCauchy(np.array([100.0, 10])))
    weekend = numpyro.sample("weekend", distributions.Beta(4.386, 1.88))
    phase = numpyro.sample("phase", distributions.Uniform(-math.pi, math.pi))
    population, days = 83e6, np.arange(task.times[-1])[:, None]
    spreading = levels[0] + (jnp.diff(levels) * jnp.clip((days - begins) / lengths, 0, 1)).sum(axis=1)

    def euler_step(states: Any, rate: Any) -> Any:
        new = rate * states[0] * states[1]
        return (states[0] - new, states[1] + new - mu * states[1]), new

    _, new = jax.lax.scan(euler_step, (population - infected, infected), spreading / population)
    # A delayed day overlaps two of the steps. Nothing flows before the start.
    whole = jnp.floor(delay)
    later = task.times.astype(int) - whole.astype(int)
    new = jnp.concatenate([jnp.zeros(1), new])
    reported = (1 - delay + whole) * new.take(later, mode="clip") + (delay - whole) * new.take(later - 1, mode="clip")
    weekday_effect = 1 - (1 - weekend) * (1 - jnp.abs(jnp.sin(math.pi * (task.times - 17) / 7 + phase / 2)))
    noise = distributions.StudentT(4.0, reported * weekday_effect, sigma * jnp.sqrt(jnp.abs(reported + 1)))
    numpyro.sample("data", noise, obs=task.observed)


MODELS: dict[str, Callable[[Task], None]] = {"influenza_1978": influenza, "germany_2020": germany}


def sample(task: Task, warm_up: int, draws: int) -> Draws:
    """One chain as a single compiled loop, which MCMC.run would compile and run in one go."""
    numpyro.enable_validation(False)
    model = MODELS[task.study]
    sites = jax.eval_shape(lambda: Predictive(model, num_samples=1)(jax.random.key(0), task))
    start = {site: np.squeeze([task.start[name] for name in site.split()]) for site in sites if site != "data"}
    kernel = NUTS(
        model,
        dense_mass=True,
        max_tree_depth=(6, 10),  # long trajectories are wasted until the mass matrix is known
        target_accept_prob=0.65,
        forward_mode_differentiation=model is influenza,
        init_strategy=init_to_value(values=start),
    )

    def step(state: Any, _: None) -> Any:
        state = kernel.sample(state, (task,), {})
        return state, state.z

    def chain(key: Any) -> Any:
        state = kernel.init(key, warm_up, None, (task,), {})
        points = jax.lax.scan(step, state, length=warm_up + draws)[1]
        return jax.vmap(kernel.postprocess_fn((task,), {}))(points)

    key = jax.random.key(task.seed)
    compiled = jax.jit(chain).lower(key).compile()
    began = time.perf_counter()
    parameters = jax.block_until_ready(compiled(key))
    seconds, finished = time.perf_counter() - began, time.time()
    chains = {
        name: values[None]
        for site in start
        for name, values in zip(site.split(), np.asarray(parameters[site])[warm_up:].reshape(draws, -1).T, strict=True)
    }
    at_start = jax.jit(lambda point: log_likelihood(model, point, task, batch_ndims=0)["data"].sum())(start)
    return Draws(
        chains, seconds, warm_up / (warm_up + draws), f"{warm_up:,} + {draws:,} draws", float(at_start), finished
    )
