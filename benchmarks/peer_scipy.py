"""PINTS and plain emcee on the influenza study, with SciPy's solvers."""

import time

import numpy as np
from influenza_by_hand import Array, Influenza
from sampling_task import Draws, Task, smallest_ess

_FIRST_SPREAD = 0.1  # of the parameters' logarithms
_UNADAPTED_DRAWS = 200  # as in PINTS's own controller


def _draws(task: Task, model: Influenza, logarithms: Array, seconds: float, length: str) -> Draws:
    chains = {name: np.exp(values)[None] for name, values in zip(task.start, logarithms.T, strict=True)}
    return Draws(chains, smallest_ess(chains), seconds, length, model.log_likelihood(*task.start.values()))


def sample_with_pints(task: Task, warm_up: int, draws: int) -> Draws:
    """One adaptive chain through ask and tell, which spares it the controller's bookkeeping."""
    import pints

    model = Influenza(task.times["in_bed"], task.observed["in_bed"], uses_odeint=True)
    np.random.seed(task.seed)  # PINTS draws from the global generator
    began = time.perf_counter()
    sampler = pints.HaarioACMC(np.log(list(task.start.values())), _FIRST_SPREAD**2 * np.eye(3))
    chain: list[Array] = []
    while len(chain) < warm_up + draws:
        if len(chain) == _UNADAPTED_DRAWS:
            sampler.set_initial_phase(False)
        if (reply := sampler.tell(model.log_posterior(sampler.ask()))) is not None:
            chain.append(reply[0])
    seconds, length = time.perf_counter() - began, f"{warm_up:,} + {draws:,} draws"
    return _draws(task, model, np.array(chain[warm_up:]), seconds, length)


def sample_with_emcee(task: Task, warm_up: int, steps: int, walkers: int = 12) -> Draws:
    import emcee

    model, random = Influenza(task.times["in_bed"], task.observed["in_bed"]), np.random.RandomState(task.seed)
    start = np.log(list(task.start.values())) + _FIRST_SPREAD * random.normal(size=(walkers, 3))
    sampler = emcee.EnsembleSampler(walkers, 3, model.log_posterior, moves=emcee.moves.DEMove())
    began = time.perf_counter()
    sampler.run_mcmc(emcee.State(start, random_state=random.get_state()), warm_up + steps)
    seconds, length = time.perf_counter() - began, f"{walkers} walkers, {warm_up:,} + {steps:,} steps"
    # Walker after walker, as in odebias: interleaved walkers would inflate the ESS.
    chain = sampler.get_chain(discard=warm_up).swapaxes(0, 1).reshape(-1, 3)
    return _draws(task, model, chain, seconds, length)
