"""Effective draws a second, beside NumPyro, PINTS and plain emcee. Needs the extra `benchmark`.

    python benchmarks/samplers.py [--studies influenza_1978 ...] [--hubei FOLDER] [--seeds 3]

Every sampler runs alone, in a new process on one core. docs/benchmarks.md says what is timed.
"""

import importlib
import os
import statistics
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from harness import STUDIES, in_new_process, parser, print_machine, print_table, require, use_one_core
from sampling_task import Draws, Task

_MOST_MONTE_CARLO_ERRORS = 5.0  # there are hundreds of comparisons, and each error is itself an estimate
_LEAST_ESS = 100
# XLA then compiles diffrax's stepping loop whole. That helps the influenza model severalfold, and slows the others.
_WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000"
_HERE = Path(__file__).resolve().parent
_HUBEI = _HERE.parent / "tests" / "cases" / "hubei_2020.yaml"


@dataclass(frozen=True)
class Peer:
    title: str
    function: str  # by name, so that only its own process imports it
    settings: tuple[float, ...]
    xla_flags: str = ""

    def sample(self, task: Task) -> Draws:
        os.environ.update(XLA_FLAGS=self.xla_flags, JAX_PLATFORMS="cpu", EQX_ON_ERROR="nan")
        module, name = self.function.split(".")
        return getattr(importlib.import_module(module), name)(task, *self.settings)


def numpyro(warm_up: int, draws: int, acceptance: float, depth: int = 6, xla_flags: str = "") -> Peer:
    return Peer("NumPyro", "peer_numpyro.sample", (warm_up, draws, acceptance, depth), xla_flags)


@dataclass(frozen=True)
class Contest:
    path: Path
    solver: str
    ess: int
    peers: tuple[Peer, ...]


CONTESTS = {
    "influenza_1978": Contest(
        STUDIES / "influenza_1978.yaml",
        "rk45",
        50_000,
        (
            numpyro(300, 15_000, 0.65, xla_flags=_WHOLE_LOOPS),
            Peer("PINTS with `odeint`", "peer_scipy.sample_with_pints", (1000, 20_000)),
            Peer("emcee with `solve_ivp`", "peer_scipy.sample_with_emcee", (30, 300)),
        ),
    ),
    "germany_2020": Contest(STUDIES / "germany_2020.yaml", "euler_day", 20_000, (numpyro(600, 15_000, 0.65),)),
    "hubei_2020": Contest(_HUBEI, "rk4", 5000, (numpyro(600, 2500, 0.8, depth=8),)),
    "ages_and_walk": Contest(_HERE / "ages_and_walk.yaml", "rk4_day", 10_000, (numpyro(600, 4000, 0.8),)),
}


def sample_with_odebias(name: str, contest: Contest, seed: int) -> tuple[Task, Draws]:
    """The figures are those of sample.json."""
    import odebias
    from odebias._fitting import Fitting
    from odebias._sample.convergence import as_chains
    from odebias._sample.summary import summarise

    given = odebias.load_study(contest.path)._fitting()
    study, observations, solver = given.study, given.observations, contest.solver
    changes = {"seed": seed, "sample": study.file.sample.model_copy(update={"ess": contest.ess})}
    fitting = Fitting(replace(study, file=study.file.model_copy(update=changes)), observations)
    result = fitting.sample(solver, fitting.estimate(solver))
    require(result.status == "ok", f"odebias on {name}: {result.reason}")
    summary = summarise(result)
    assert result.outcome and summary.quantities and summary.run

    chains = {key: as_chains(result.outcome.quantities[key]) for key in study.model.parameter_names}
    start = {key: float(np.median(values)) for key, values in chains.items()}
    height = float(result.posterior.likelihood(np.array([list(start.values())]))[0])
    known = {key: ~np.isnan(values) for key, values in observations.values.items()}
    times = {key: observations.times[rows] for key, rows in known.items()}
    observed = {key: observations.values[key][rows] for key, rows in known.items()}
    ess = min(each.ess_bulk for each in summary.quantities.values() if each)
    task = Task(name, times, observed, dict(study.model.fixed), start, height, seed)
    return task, Draws(chains, ess, summary.run.sampling_time, f"`ess: {contest.ess}`", height)


def disagreement(draws: Draws, ours: Draws, title: str) -> float:
    """The greatest shift of a mean, in posterior sd. Means and spreads must agree within Monte Carlo error."""
    from odebias._sample.chain_statistics import mean_error

    gap = abs(draws.log_likelihood - ours.log_likelihood)
    require(gap < 1e-3, f"{title} has another model: its log-likelihood differs by {gap:.1e}")
    require(draws.ess > _LEAST_ESS, f"{title} has not mixed, so its speed says nothing: its ESS is {draws.ess:.0f}")
    shifts = []
    for name, own in ours.chains.items():
        pair = [(chains - own.mean()) / own.std() for chains in (own, draws.chains[name])]
        # The spread is the mean distance from the centre: squares have too heavy a tail for an error bar.
        for moment, (first, second) in {"mean": pair, "spread": [np.abs(each) for each in pair]}.items():
            errors = abs(first.mean() - second.mean()) / np.hypot(mean_error(first), mean_error(second))
            require(errors < _MOST_MONTE_CARLO_ERRORS, f"{title}: the {moment} of {name} is {errors:.1f} errors off")
        shifts.append(abs(pair[1].mean()))
    return max(shifts)


def compare(name: str, contest: Contest, seeds: range) -> list[list[str]]:
    tasks, ours = zip(*(in_new_process(sample_with_odebias, name, contest, seed) for seed in seeds), strict=True)

    def rate(runs: tuple[Draws, ...]) -> float:
        return statistics.median(each.rate for each in runs)

    def cells(title: str, runs: tuple[Draws, ...]) -> list[str]:
        rates, seconds = [each.rate for each in runs], statistics.median(each.seconds for each in runs)
        spread = f" ({min(rates):,.0f} to {max(rates):,.0f})" if len(runs) > 1 else ""
        return [title, runs[0].length, f"{seconds:.1f}", f"{rate(runs):,.{int(rate(runs) < 100)}f}{spread}"]

    rows = [[f"`{name}`, `{contest.solver}`", *cells("odebias", ours), "", ""]]
    for peer in contest.peers:
        runs = tuple(in_new_process(peer.sample, task) for task in tasks)
        shift = max(disagreement(theirs, own, peer.title) for theirs, own in zip(runs, ours, strict=True))
        rows.append(["", *cells(peer.title, runs), f"{rate(ours) / rate(runs):,.1f}", f"{shift:.2f}"])
    return rows


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--studies", nargs="+", choices=CONTESTS, default=list(CONTESTS))
    arguments.add_argument("--hubei", type=Path, help="the folder with hubei_daily.csv and its two other tables")
    arguments.add_argument("--seeds", type=int, default=1, help="the table gives the median over this many runs")
    options = arguments.parse_args()
    use_one_core()
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in options.studies:
            contest = CONTESTS[name]
            if contest.path == _HUBEI:
                if options.hubei is None:
                    print("hubei_2020 is left out, since its data are not shipped: give their folder as --hubei.\n")
                    continue
                contest = replace(contest, path=Path(folder, _HUBEI.name))
                contest.path.write_text(_HUBEI.read_text().replace("../public/analyses", str(options.hubei.resolve())))
            rows += compare(name, contest, range(options.seeds))
    print_table(["study", "sampler", "run", "seconds", "ESS a second", "odebias ÷ peer", "greatest shift, sd"], rows)
    print_machine("emcee", "numpyro", "jax", "diffrax", "pints")


if __name__ == "__main__":
    main()
