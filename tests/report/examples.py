"""Small studies for the tests of the diagnostics and the report. Each is run once, up to the report."""

import functools
import tempfile
from pathlib import Path

import numpy as np
import yaml
from odebias._diagnose.diagnosis import diagnose
from odebias._results import Results
from odebias._workflow.cases import find_cases
from odebias._workflow.jobs import Job
from odebias._workflow.stages import ensure

ROOT = Path(__file__).parents[2]
MARKUP = '<script>alert(1)</script> & <b id="injected">$\\frac{$'
_FOLDER = tempfile.TemporaryDirectory()
QUICK = {"estimate": {"methods": "bfgs", "starts": 2}, "sample": {"ess": 600}}
INFLUENZA = yaml.safe_load((ROOT / "configs/studies/influenza_1978.yaml").read_text(encoding="utf-8"))
INFLUENZA["data"]["file"] = str(ROOT / "data/influenza_1978.csv")
DECAY = {"states": {"x": 100}, "equations": {"x": "-k * x"}}
LABELS = ["$\\frac{$", '<b id="injected">', "../x"]
WEEKS = np.arange(1, 7)
TABLES = {
    "pulses": "t,imports,mobility\n"
    + "".join(f"{t},{0.01 * (t == 30) + 50 * (60 <= t < 62)},{1 + 0.001 * (t % 2)}\n" for t in range(101)),
    # All follow 1000 exp(-t / 2) in each group, with t in weeks.
    "daily": "date,left\n"
    + "".join(f"2021-03-{1 + day:02},{3000 * (np.exp(1 / 14) - 1) * np.exp(-day / 14):.0f}\n" for day in range(1, 11)),
    "weekly": "date,group,cases\n"
    + "".join(
        f'{np.datetime64("2021-03-01") + 7 * week},"{label.replace(chr(34), 2 * chr(34))}",'
        + ("<40\n" if week == 6 else f"{1000 * (np.exp(0.5) - 1) * np.exp(-week / 2):.0f}\n")
        for week in WEEKS
        for label in LABELS
    ),
    "survey": "date,tested,positive\n2021-03-08,100,60\n2021-03-08,1000,607\n2021-03-29,400,54\n",
    "shares": "group,gone\n" + "".join(f'"{label.replace(chr(34), 2 * chr(34))}",300\n' for label in LABELS),
}
OVERSHOOTING = QUICK | {
    "model": DECAY,
    "parameters": {"k": {"lower": 0.1, "upper": 3, "truth": 1}},
    "data": {"synthetic": {"times": [1, 2, 3]}},
    "observations": {"y": "poisson(x)"},
    "solvers": {"euler": {"method": "euler", "step": 1}},
}
NAIVE = {"solvers": {"naive": {"method": "euler", "step": 4.9, "events": "naive"}}, "simulate": {"times": [0, 100]}}
STUDIES = {
    "streams": QUICK
    | {
        "title": MARKUP,
        "time_unit": "week",
        "indices": {"group": LABELS, "side": ["left", "right"]},
        "model": {"states": {"x[group]": 1000}, "flows": {"loss[group]": {"from": "x", "rate": "k * x"}}},
        "parameters": {"k": {"lower": 0.1, "upper": 1}, "seen[group]": {"prior": "lognormal(0, 0.01)"}},
        "derived": {"table[group, side]": "k * group * side", "leak": "final(sum(x) * exp(k * t)) - 3000"},
        "scenarios": {"slower": {"k": "k / 2"}},
        "curves": {"remaining": "sum(x)", "own[group]": "x"},
        "data": [
            {"file": "daily.csv", "origin": "2021-03-01"},
            {"file": "weekly.csv"},
            {"file": "survey.csv", "repeats": "keep"},
            {"file": "shares.csv", "at": "2021-03-15"},
        ],
        "observations": {
            "left": "poisson(sum(new(loss)))",
            "cases[group]": "poisson(seen * new(loss))",
            "positive": "binomial(tested, sum(x) / 3000)",
            "gone[group]": "multinomial(total(loss))",
        },
        "solvers": {"euler": {"method": "euler", "step": 0.5}},
        "simulate": {"times": {"from": 0, "to": 8}},
    },
    "missed_input": NAIVE
    | {
        "model": {"states": {"x": 1}, "equations": {"x": "imports - 0.001 * mobility * x"}},
        "inputs": {name: {"file": "pulses.csv", "between": "step"} for name in ("mobility", "imports")},
    },
    "missed_corner": NAIVE
    | {
        "model": {"states": {"x": 1}, "equations": {"x": "imports + 0.01 * sin(t / 9)"}},
        "inputs": {"imports": {"file": "pulses.csv", "between": "line"}},
    },
    "missed_step": NAIVE
    | {
        "indices": {"k": {"from": 1, "to": 6}},
        "model": {"states": {"x": 1}, "equations": {"x": "steps(t, times, rates)"}},
        "parameters": {"times[k]": [0, 10, 11, 12, 70, 71], "rates[k]": [0, 0, 0, 0, 5, 0]},
    },
    # It skips rows in which nothing happens, and is only late for the one change.
    "late_step": NAIVE
    | {
        "indices": {"k": {"from": 1, "to": 5}},
        "model": {"states": {"x": 1}, "equations": {"x": "steps(t, times, rates)"}},
        "parameters": {"times[k]": [0, 10, 11, 90, 91], "rates[k]": [0, 0, 0, 5, 5]},
    },
    "negative_state": OVERSHOOTING,
    # The state swings about 5,000, and stays positive.
    "negative_flow": OVERSHOOTING
    | {
        "model": {"states": {"x": 5100}, "flows": {"loss": {"from": "x", "rate": "k * (x - 5000)"}}},
        "observations": {"y": "poisson(new(loss))"},
    },
    "tail_zeros": yaml.safe_load((ROOT / "tests/cases/tail_zeros.yaml").read_text(encoding="utf-8"))
    | QUICK
    | {"data": {"file": str(ROOT / "tests/cases/tail_zeros.csv")}, "solvers": {"rk45": {"method": "rk45"}}},
    "two_peaks": QUICK
    | {
        "model": {"states": {"x": 100}, "equations": {"x": "-(a * a + b * b) * x"}},
        "parameters": {name: {"prior": "normal(0, 1)", "truth": 0.5} for name in "ab"},
        "derived": {"root": "sqrt(a)"},
        "data": {"synthetic": {"times": [1, 2, 3]}},
        "observations": {"y": "normal(x, 1)", "gap": "normal(a - b, 0.02)"},
        "estimate": {"methods": "bfgs"},
    },
    "influenza": INFLUENZA
    | {
        "title": MARKUP,
        "solvers": {name: INFLUENZA["solvers"][name] for name in ("euler_day", "rk45")},
        "simulate": {"times": {"from": 0, "to": 20}},
        "sample": {"ess": 4000},
    },
    "campaign": {
        "model": {
            "states": {"S": 1000, "V": 0},
            "flows": {"dose": {"from": "S", "to": "V", "rate": "0.5 * S if 50 <= t < 51 else 0"}},
        },
        "curves": {"covered": "V / 1000"},
        "solvers": {"rk45_naive": {"method": "rk45", "events": "naive"}, "rk45_handled": {"method": "rk45"}},
        "simulate": {"times": [0, 100]},
    },
    # Euler soon drifts, and then meets the thresholds at other times than the reference does.
    "thresholds": {
        "model": {
            "states": {"x": 1},
            "switches": {"measures": {"starts": "x > 100", "ends": "x < 70"}},
            "equations": {"x": "-0.1 * x if measures else 0.9 * x"},
        },
        "solvers": {"naive": {"method": "euler", "step": 1, "events": "naive"}},
        "simulate": {"times": {"from": 0, "to": 40}},
    },
    "pulse": {
        "model": {"states": {"x": 1}, "equations": {"x": "exp(-((t - 50) / 0.3) ** 2)"}},
        "solvers": {"rk45": {"method": "rk45"}},
        "simulate": {"times": [0, 100]},
    },
    "tiny_seed": {
        "model": {
            "states": {"S": "1 - 1 / 6e7", "I": "1 / 6e7"},
            "equations": {"S": "-0.5 * S * I", "I": "0.5 * S * I - 0.1 * I"},
        },
        "solvers": {"default": {"method": "rk45"}, "mended": {"method": "rk45", "atol": 1e-14}},
        "simulate": {"times": [0, 30]},
    },
    "overshoot": {
        "model": DECAY,
        "parameters": {"k": 3},
        "solvers": {"unstable": {"method": "euler", "step": 1}, "fine": {"method": "euler", "step": 0.001}},
        "simulate": {"times": {"from": 0, "to": 5}},
    },
    "not_a_number": {
        "model": {"states": {"x": 1}, "equations": {"x": "sqrt(3 - t)"}},
        "solvers": {"euler": {"method": "euler", "step": 0.5}},
        "simulate": {"times": [0, 5]},
    },
    "ridge": INFLUENZA
    | QUICK
    | {
        "model": INFLUENZA["model"] | {"define": {"beta": "contacts * chance"}},
        "parameters": {
            "N": 763,
            "gamma": 0.476,
            "contacts": {"prior": "lognormal(log(10), 1)"},
            "chance": {"prior": "uniform(0, 1)"},
        },
        "derived": {},
        "observations": {"in_bed": "poisson(I)"},
        "solvers": {},
    },
    "lockdown": QUICK
    | {
        "model": {"states": {"x": 100}, "equations": {"x": "0.3 * x if t < day else -0.3 * x"}},
        "parameters": {"day": {"prior": "normal(5, 1)", "truth": 5.4}},
        "data": {"synthetic": {"times": {"from": 1, "to": 12}}},
        "observations": {"y": "lognormal(log(x), 0.05)"},
        "solvers": {"naive": {"method": "euler", "step": 1, "events": "naive"}},
    },
    # One parameter, least squares, awkward derived values, and solvers that fail or are not sampled.
    "awkward": {
        "model": DECAY,
        "parameters": {"k": {"lower": 2, "upper": 4, "truth": 3}},
        "derived": {"one": "k / k", "never": "sqrt(-k)", "when": "peak_time(x)"},
        "data": {"synthetic": {"times": {"from": 0.2, "to": 2, "every": 0.2}}},
        "observations": {"$y^$ <i>": "lognormal(log(x), 0.1)"},
        "solvers": {
            "broken": {"method": "euler", "step": 1},
            "unsampled": {"method": "heun", "step": 0.1},
            "rk4": {"method": "rk4", "step": 0.01},
        },
        "estimate": {"objective": "least_squares", "starts": 2},
        "sample": {"ess": 600, "solvers": ["broken", "rk4"]},
    },
    "unconverged": {
        "model": DECAY,
        "parameters": {"k": {"lower": 0.1, "upper": 1, "truth": 0.5}},
        "data": {"synthetic": {"times": [1, 2, 3]}},
        "observations": {"y": "normal(x, 1)"},
        "solvers": {"euler": {"method": "euler", "step": 1}},
        "estimate": QUICK["estimate"],
        "sample": {"ess": 100_000, "max_evaluations": 3000},
    },
    "nothing_estimated": {
        "model": DECAY,
        "parameters": {"k": 0.5},
        "data": {"synthetic": {"times": [1, 2, 3]}},
        "observations": {"y": "normal(x, 1)"},
    },
}


@functools.cache
def case(name):
    path = Path(_FOLDER.name) / f"{name}.yaml"
    path.write_text(yaml.safe_dump(STUDIES[name], sort_keys=False), encoding="utf-8")
    for table, text in TABLES.items():
        path.with_name(f"{table}.csv").write_text(text, encoding="utf-8")
    [found] = find_cases([path], path.with_name("results"))
    return found


@functools.cache
def diagnosis(name):
    found = case(name)
    for job in Job(found, "report").needs():
        if job.stage != "advise":
            ensure(job)
    return diagnose(Results(found.study, found.folder, found.observations))


def report(name, replicates=""):
    ensure(Job(case(name), "report", replicates))
    return case(name).folder / "report.html"
