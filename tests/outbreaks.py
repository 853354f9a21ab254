"""Small outbreak models, which between them have every kind of event, time function and delay."""

import numpy as np
from helpers import posterior_of

RATES = {
    "plain": "beta",
    "lockdown": "beta * (0.3 if t > day else 1)",
    "ramp": "beta * (1 - ramp(t, day, 3 * size) / 2)",
    "threshold": "beta * (0.9 if I > 40 * size else 1)",
    "switch": "beta * (0.4 if alarm else 1)",
    "seasons": "beta * exp(sin(t / size) / 3 - cos(t) / 5) * (1 + tanh(t - day) / 4) * logistic(day - t / 2)",
    "powers": "beta * (S / 1000)^size * sqrt(1 + log(1 + I) / 9)",
    "steps": "steps(t, knots, levels)",
    "lines": "lines(t - size, knots, levels)",
    "spline": "bspline(t, knots, coefficients)",
}
MEANS = [
    "I",
    "new(infection)",
    "new(infection, size)",
    "total(infection, day - 3) + new(infection, size + 1) * I / 100",
]
JUMPS = [
    {},
    {"campaign": {"when": "t > day", "set": {"S": "S * exp(-size * t / 20)", "I": "I + beta"}}},
    {
        "campaign": {"when": "t >= 4", "set": {"I": "I / (1 + size)"}},
        "seed": {"when": "t > -9", "set": {"I": "I * beta"}},
    },
    {"isolation": {"when": "I > 50 * size", "set": {"I": "I / 2 - size"}}},
]
POINT = np.array([0.9, 5.3, 1.2])


def outbreak(rate, mean, start, solver, jumps=None):
    content = {
        "indices": {"k": {"from": 0, "to": 2}, "basis": {"from": 0, "to": 4}},
        "model": {
            "start": start,
            "states": {"S": "1000 - 3 * size", "I": "3 * size"},
            "define": {
                "knots[k]": "day * k",
                "levels[k]": "beta / (1 + k * size / 4)",
                "coefficients[basis]": "beta / (1 + basis * size / 9)",
            },
            "flows": {
                "infection": {"from": "S", "to": "I", "rate": f"{rate} * S * I / 1000"},
                "recovery": {"from": "I", "rate": "I / 4"},
            },
            "jumps": jumps or {},
            "switches": {"alarm": {"starts": "I > 30 * size", "ends": "t > 2.5 * day and I < 20"}}
            if "alarm" in rate
            else {},
        },
        "parameters": {
            "beta": {"prior": "lognormal(0, 1)"},
            "day": {"prior": "normal(5 * size, 3)"},
            "size": {"prior": "gamma(2, 2)", "upper": 9},
        },
        "observations": {"y": f"negative_binomial(1 + {mean}, 3 + size)"},
    }
    return posterior_of(content, [0, 1, 2.5, 4, 6, 9, 12, 17], solver, y=[3, 2, 9, 20, 40, np.nan, 60, 30])
