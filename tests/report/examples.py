"""Small studies for the tests of the diagnostics and the report. Each is run once, up to the report."""

import functools
import tempfile
from pathlib import Path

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
STUDIES = {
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
