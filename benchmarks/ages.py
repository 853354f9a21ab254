"""How the cost of a likelihood grows with the age groups of a model like Hauser et al.'s, and with an input's rows.

    python benchmarks/ages.py [--groups 9 90]

The model has five states and a full contact matrix for its age groups, and 60 lags from onset to death. Each size runs
in a new process, with the solvers compiled beforehand and the model not. With NumPyro installed, the smallest is set
beside one gradient of the same likelihood in JAX.
"""

import importlib.util
import json
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from harness import in_new_process, least_seconds, parser, print_machine, print_table, require, use_one_core

DAYS, LAGS, STEP = 42, 60, 0.5
CASES = np.round(20 + 2000 * np.exp(-(((np.arange(DAYS) - 28) / 8) ** 2)))


def contacts(groups: int) -> np.ndarray:
    ages = np.linspace(0, 1, groups)
    return (1 + 3 * np.exp(-8 * np.abs(ages[:, None] - ages))) / groups


def aged(groups: int) -> dict[str, Any]:
    return {
        "indices": {"age": {"from": 1, "to": groups}, "lag": {"from": 1, "to": LAGS}},
        "model": {
            "states": {
                "S[age]": "(1 - seeded) / groups",
                "E[age]": "seeded / groups",
                "P[age]": 0,
                "I[age]": 0,
                "A[age]": 0,
            },
            "define": {
                "control": "eta + (1 - eta) * logistic(25 - t)",
                "force[age]": "beta * control * groups * sum(K[age, j] * (I[j] + 0.4 * (P[j] + A[j])) for j in age)",
                "weight[lag]": "exp(-((log(lag) - 2.863) / 0.534)^2 / 2) / lag",
                "delay[lag]": "weight / sum(weight)",
                "dying[age]": "fatality * sum(delay[d] * new(onset, d) for d in lag)",
            },
            "flows": {
                "infection[age]": {"from": "S", "to": "E", "rate": "force * S"},
                "incubation[age]": {"from": "E", "to": "P", "rate": "0.37 * E"},
                "onset[age]": {"from": "P", "to": "I", "rate": "0.35 * P"},
                "silence[age]": {"from": "P", "to": "A", "rate": "0.08 * P"},
                "isolation[age]": {"from": "I", "rate": "2.7 * I"},
                "recovery[age]": {"from": "A", "rate": "2.7 * A"},
            },
        },
        "parameters": {
            "groups": groups,
            "K[age, age]": {"file": "contacts.csv"},
            **{name: {"prior": "uniform(0, 1)"} for name in ("beta", "eta", "seeded", "fatality[age]")},
        },
        "data": {"file": "cases.csv"},
        "observations": {
            "cases": "negative_binomial(6e7 * sum(new(onset)), 5)",
            "deaths": "negative_binomial(6e7 * sum(dying) + 1e-9, 5)",
        },
        "solvers": {"rk4": {"method": "rk4", "step": STEP}},
    }


def point(groups: int) -> np.ndarray:
    return np.array([0.6, 0.1, 6e-6, *np.linspace(0.001, 0.3, groups)])


def measure(groups: int) -> tuple[dict[str, float], float]:
    import odebias
    from tables import peak_megabytes

    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "contacts.csv"), contacts(groups), delimiter=",")
        rows = "".join(f"{day},{count},{count // 50 * (day > 1)}\n" for day, count in enumerate(CASES, start=1))
        Path(folder, "cases.csv").write_text(f"t,cases,deaths\n{rows}")
        Path(folder, "study.yaml").write_text(json.dumps(aged(groups)))
        empty_model_cache()
        began = time.process_time()
        study = odebias.load_study(Path(folder, "study.yaml"))
    loaded = time.process_time()
    density, points = odebias.log_posterior(study, "rk4"), np.repeat(point(groups)[None], 20, axis=0)
    compiled = time.process_time()
    value = density(points)[0]
    seconds = least_seconds(lambda: density(points), 20) / len(points)
    return {
        "loading, s": loaded - began,
        "compiling, s": compiled - loaded,
        "µs a likelihood": 1e6 * seconds,
        "peak MB": peak_megabytes(),
    }, value


def empty_model_cache() -> None:
    """Load the solvers, so that only the model's own compilation is timed."""
    from odebias._native.cache import cache_folder

    input_microseconds(2)
    for path in (cache_folder() / "models").glob("*.o"):
        path.unlink()


def peer(groups: int) -> tuple[float, float]:
    """The seconds of a gradient in JAX, and the log-likelihood."""
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro.distributions import NegativeBinomial2

    numpyro.enable_x64()
    matrix, lags = groups * contacts(groups), np.arange(1, LAGS + 1)
    weights = np.exp(-(((np.log(lags) - 2.863) / 0.534) ** 2) / 2) / lags
    delays = np.r_[0, weights / weights.sum()][np.maximum(np.arange(DAYS)[:, None] - np.arange(DAYS), 0)]

    def log_likelihood(x: Any) -> Any:
        def rates(y: Any, t: Any) -> Any:
            susceptible, exposed, early, ill, silent, _ = y
            control = x[1] + (1 - x[1]) * jax.nn.sigmoid(25 - t)
            new = x[0] * control * (matrix @ (ill + 0.4 * (early + silent))) * susceptible
            onset = 0.35 * early
            changes = [
                new - 0.37 * exposed,
                0.37 * exposed - 0.43 * early,
                onset - 2.7 * ill,
                0.08 * early - 2.7 * silent,
            ]
            return jnp.stack([-new, *changes, onset])

        def step(y: Any, t: Any) -> tuple[Any, Any]:
            first = rates(y, t)
            second = rates(y + STEP / 2 * first, t + STEP / 2)
            third = rates(y + STEP / 2 * second, t + STEP / 2)
            y = y + STEP / 6 * (first + 2 * second + 2 * third + rates(y + STEP * third, t + STEP))
            return y, y[5]

        start = jnp.array([1 - x[2], x[2], 0, 0, 0, 0])[:, None] * np.full(groups, 1 / groups)
        totals = jax.lax.scan(step, start, np.arange(0, DAYS, STEP))[1][1::2]
        onsets = 6e7 * jnp.diff(totals, axis=0, prepend=0)
        deaths = CASES // 50 * (np.arange(DAYS) > 0)
        terms = NegativeBinomial2(onsets.sum(1), 5.0).log_prob(CASES)
        return (terms + NegativeBinomial2(delays @ onsets @ x[3:] + 1e-9, 5.0).log_prob(deaths)).sum()

    gradient, x = jax.jit(jax.value_and_grad(log_likelihood)), jnp.array(point(groups))
    value = float(gradient(x)[0])
    return least_seconds(lambda: [jax.block_until_ready(gradient(x)) for _ in range(20)], 20) / 20, value


def input_microseconds(rows: int) -> float:
    """A naive Euler solve of 2,000 steps, each of which looks its piece up."""
    import odebias
    import pandas

    content = {
        "model": {"states": {"x": 1}, "equations": {"x": "imports - k * x"}},
        "parameters": {"k": {"prior": "lognormal(0, 1)"}},
        "inputs": {"imports": {"between": "line"}},
        "observations": {"y": "normal(x, 1)"},
        "solvers": {"euler": {"method": "euler", "step": 0.5, "events": "naive"}},
    }
    table = pandas.DataFrame({"t": np.linspace(0, 1000, rows), "imports": 1.0, "y": [1, *[np.nan] * (rows - 2), 1]})
    density, points = odebias.log_posterior(odebias.load_study(content, table), "euler"), np.ones((20, 1))
    density(points)
    return 1e6 * least_seconds(lambda: density(points), 20) / len(points)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--groups", type=int, nargs="+", default=[9, 90])
    sizes = arguments.parse_args().groups
    use_one_core()
    results = [in_new_process(measure, groups) for groups in sizes]
    first, value = results[0]

    def cells(figures: dict[str, float]) -> list[str]:
        factors = {name: "" if figures is first else f" (×{each / first[name]:.1f})" for name, each in figures.items()}
        return [f"{each:,.1f}{factors[name]}" for name, each in figures.items()]

    print_table(["age groups", *first], ([size, *cells(each)] for size, (each, _) in zip(sizes, results, strict=True)))
    if importlib.util.find_spec("numpyro"):
        seconds, theirs = in_new_process(peer, sizes[0])
        require(abs(theirs - value) < 1e-6 * abs(value), f"the log-likelihoods are {value} and {theirs}")
        share = first["µs a likelihood"] / 1e6 / seconds
        print(f"A gradient in JAX takes {1e6 * seconds:,.0f} µs, so our likelihood takes {share:.2f} of one.")
    few, many = (in_new_process(input_microseconds, rows) for rows in (10, 1000))
    print(f"With an input of 1,000 rows, a solve takes {many / few:.2f} times as long as with one of 10.\n")
    print_machine()


if __name__ == "__main__":
    main()
