"""Effective draws per second, beside NumPyro with diffrax, PINTS and plain emcee. Needs the extra `benchmark`.

    python benchmarks/samplers.py [--studies influenza_1978 germany_2020] [--length 1] [--no-cold-start]

Every sampler runs alone, in a new process on one core. docs/benchmarks.md says what is timed.
"""

import importlib
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from harness import STUDIES, in_new_process, parser, print_machine, print_table, require, use_one_core
from sampling_task import Draws, Task

_MOST_MONTE_CARLO_ERRORS = 5.0  # there are about a hundred comparisons, and each error is itself an estimate
_NUMPYRO = "NumPyro"
# XLA then compiles diffrax's stepping loop whole. That helps the influenza model severalfold, and slows Germany's.
_WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000"


@dataclass(frozen=True)
class Peer:
    title: str
    function: str  # by name, so that only its own process imports it
    warm_up: int
    length: int
    xla_flags: str = ""

    def sample(self, task: Task, scale: float) -> Draws:
        os.environ.update(XLA_FLAGS=self.xla_flags, JAX_PLATFORMS="cpu", EQX_ON_ERROR="nan")
        module, name = self.function.split(".")
        return getattr(importlib.import_module(module), name)(task, self.warm_up, round(scale * self.length))


@dataclass(frozen=True)
class Contest:
    solver: str
    long_ess: int  # ours, for a run whose warm-up is as small a share as the peers'
    peers: tuple[Peer, ...]


CONTESTS = {
    "influenza_1978": Contest(
        "rk45",
        100_000,
        (
            Peer(_NUMPYRO, "peer_numpyro.sample", 500, 22_000, _WHOLE_LOOPS),
            Peer("NumPyro, XLA's defaults", "peer_numpyro.sample", 300, 5000),
            Peer("PINTS with `odeint`", "peer_scipy.sample_with_pints", 1000, 30_000),
            Peer("emcee with `solve_ivp`", "peer_scipy.sample_with_emcee", 30, 500),
        ),
    ),
    "germany_2020": Contest("euler_day", 20_000, (Peer(_NUMPYRO, "peer_numpyro.sample", 1000, 16_000),)),
}


def sample_with_odebias(name: str, ess: int | None, seed: int) -> tuple[Task, Draws]:
    """Without `ess`, to the study's own. The time covers one BFGS estimate, which the peers are given."""
    from odebias._data.ingest import ingest
    from odebias._fitting import Fitting
    from odebias._sample.convergence import as_chains
    from odebias._study.load import load_study

    study, solver = load_study(STUDIES / f"{name}.yaml"), CONTESTS[name].solver
    observations, file = ingest(study), study.file

    def fitting(**sample: int) -> Fitting:
        estimate = file.estimate.model_copy(update={"methods": ["bfgs"], "starts": 1})
        changes = {"seed": seed, "estimate": estimate, "sample": file.sample.model_copy(update=sample)}
        return Fitting(replace(study, file=file.model_copy(update=changes)), observations)

    trial = fitting(max_evaluations=2000)
    trial.sample(solver, trial.estimate(solver))  # compiles and imports
    ess = ess or file.sample.ess
    timed = fitting(ess=ess)
    began = time.perf_counter()
    estimate = timed.estimate(solver)
    estimating = time.perf_counter() - began
    result = timed.sample(solver, estimate)
    require(result.status == "ok", f"odebias on {name}: {result.reason}")
    assert result.outcome is not None

    progress, start, at_start = result.outcome.progress, estimate.parameters, estimate.search.log_likelihood
    chains = {key: as_chains(result.outcome.quantities[key]) for key in start}
    share = progress.warm_up_steps / (progress.warm_up_steps + progress.step)
    length = f"`ess: {ess}`" + (", as shipped" if ess == file.sample.ess else "")
    [values] = observations.values.values()
    task = Task(name, observations.times[~np.isnan(values)], values[~np.isnan(values)], start, at_start, seed)
    return task, Draws(chains, estimating + progress.seconds, share, length, at_start)


def smallest_ess(draws: Draws) -> float:
    from odebias import _arviz

    return min(_arviz.ess(chains, "bulk") for chains in draws.chains.values())


def disagreement(draws: Draws, ours: Draws, title: str) -> float:
    """The greatest shift of a mean, in posterior sd. Means and spreads must agree within Monte Carlo error."""
    from odebias._arviz import mean_error

    gap = abs(draws.log_likelihood - ours.log_likelihood)
    require(gap < 1e-3, f"{title} has another model: its log-likelihood differs by {gap:.1e}")
    shifts = []
    for name, own in ours.chains.items():
        pair = [(chains - own.mean()) / own.std() for chains in (own, draws.chains[name])]
        # The spread is the mean distance from the centre: squares have too heavy a tail for an error bar.
        for moment, (first, second) in {"mean": pair, "spread": [np.abs(each) for each in pair]}.items():
            errors = abs(first.mean() - second.mean()) / np.hypot(mean_error(first), mean_error(second))
            require(errors < _MOST_MONTE_CARLO_ERRORS, f"{title}: the {moment} of {name} is {errors:.1f} errors off")
        shifts.append(abs(pair[1].mean()))
    return max(shifts)


def compare(name: str, scale: float, seed: int) -> tuple[list[list[str]], list[str]]:
    """The study's rows, and NumPyro's row among the cold starts."""
    contest = CONTESTS[name]
    task, long = in_new_process(sample_with_odebias, name, round(scale * contest.long_ess), seed)
    _, shipped = in_new_process(sample_with_odebias, name, None, seed + 1)
    ours = [smallest_ess(each) / each.seconds for each in (long, shipped)]

    def row(title: str, draws: Draws) -> list[str]:
        ess = smallest_ess(draws)
        shift = "" if draws is long else f"{disagreement(draws, long, title):.2f}"
        ratios = (
            "" if title == "odebias" else "{:,.1f} ({:,.1f})".format(*(rate * draws.seconds / ess for rate in ours))
        )
        figures = f"{draws.warm_up_share:.0%}", f"{draws.seconds:.2f}", f"{ess:,.0f}", f"{ess / draws.seconds:,.0f}"
        return [title, draws.length, *figures, ratios, shift]

    rows = [row("odebias", long), row("odebias", shipped)]
    for peer in contest.peers:
        began = time.time()
        draws = in_new_process(peer.sample, task, scale)
        if peer.title == _NUMPYRO:
            cold = [f"`{name}`", _NUMPYRO, f"{draws.finished - began:.1f}", f"{smallest_ess(draws):,.0f}"]
        rows.append(row(peer.title, draws))
    return rows, cold


def cold_starts(name: str) -> list[list[str]]:
    """`odebias sample`, from the study file to posterior.nc: with an empty cache, and then with that cache."""
    from odebias import _arviz

    rows, solver = [], CONTESTS[name].solver
    with tempfile.TemporaryDirectory() as folder:
        for index, title in enumerate(("odebias, empty cache", "odebias, second run")):
            out = Path(folder, str(index))
            command = [sys.executable, "-m", "odebias", "sample", str(STUDIES / f"{name}.yaml"), "--solver", solver]
            began = time.perf_counter()
            environment = os.environ | {"ODEBIAS_CACHE": str(Path(folder, "cache"))}
            run = subprocess.run([*command, "--out", str(out)], env=environment, capture_output=True, text=True)
            seconds = time.perf_counter() - began
            require(run.returncode == 0, run.stderr)
            posterior = _arviz.from_netcdf(out / name / solver / "posterior.nc").posterior
            ess = min(_arviz.ess(each.values, "bulk") for each in posterior.data_vars.values())
            rows.append([f"`{name}`", title, f"{seconds:.1f}", f"{ess:,.0f}"])
    return rows


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--studies", nargs="+", choices=CONTESTS, default=list(CONTESTS))
    arguments.add_argument("--length", type=float, default=1.0, help="scales the runs, but for their warm-up")
    arguments.add_argument("--seed", type=int, default=0)
    arguments.add_argument("--no-cold-start", action="store_true")
    options = arguments.parse_args()
    use_one_core()
    cold = []
    for name in options.studies:
        rows, numpyro = compare(name, options.length, options.seed)
        header = [f"`{name}`, `{CONTESTS[name].solver}`", "run", "warm-up", "seconds", "ESS", "ESS a second"]
        print_table([*header, "odebias ÷ peer (as shipped)", "greatest shift, sd"], rows)
        if not options.no_cold_start:
            cold += [*cold_starts(name), numpyro]
    if cold:
        print_table(["from a new process to a posterior", "sampler", "seconds", "ESS"], cold)
    print_machine("emcee", "arviz", "numpyro", "jax", "diffrax", "pints")


if __name__ == "__main__":
    main()
