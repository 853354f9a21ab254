"""NumPyro's NUTS on the benchmark's studies, in double precision."""

import time
from typing import Any

import jax
import numpy as np
import numpyro
from numpyro import handlers
from numpyro.infer import NUTS, init_to_value
from numpyro.infer.util import log_likelihood
from numpyro_models import MODELS, influenza
from sampling_task import Draws, Task, smallest_ess

numpyro.enable_x64()


def sample(task: Task, warm_up: int, draws: int, acceptance: float, depth: int) -> Draws:
    """One chain as a single compiled loop, which MCMC.run would compile and run in one go."""
    numpyro.enable_validation(False)
    model, start = MODELS[task.study], {}

    def at_start(site: dict[str, Any]) -> Any:
        if site["type"] != "sample" or site["is_observed"]:
            return None
        return start.setdefault(site["name"], np.squeeze([task.start[name] for name in site["name"].split()]))

    handlers.substitute(model, substitute_fn=at_start)(task)
    kernel = NUTS(
        model,
        dense_mass=True,
        max_tree_depth=(depth, 10),  # long trajectories are wasted until the mass matrix is known
        target_accept_prob=acceptance,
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
    began = time.process_time()
    parameters = jax.block_until_ready(compiled(key))
    seconds = time.process_time() - began
    chains = {
        name: values[None]
        for site in start
        for name, values in zip(site.split(), np.asarray(parameters[site])[warm_up:].reshape(draws, -1).T, strict=True)
    }
    terms = jax.jit(lambda point: log_likelihood(model, point, task, batch_ndims=0))(start)
    height = sum(float(term.sum()) for site, term in terms.items() if site != "prior")
    return Draws(chains, smallest_ess(chains), seconds, f"{warm_up:,} + {draws:,} draws", height)
