"""Each fault gets its own finding, and a sound solver or posterior gets none."""

import numpy as np
import pytest
from odebias._diagnose.shape import judge_shape
from odebias._diagnose.slices import Slice
from odebias._study.model import Parameter
from report.examples import diagnosis


@pytest.mark.parametrize(
    ("study", "expected"),
    [
        ("campaign", [("rk45_naive", "stepped_over")]),
        ("pulse", [("rk45", "stepped_over")]),
        ("tiny_seed", [("default", "large_atol")]),
        ("overshoot", [("unstable", "long_step"), ("unstable", "negative_state")]),
        ("influenza", [("euler_day", "long_step")]),
        ("ridge", [(None, "not_identified")]),
        ("not_a_number", []),
    ],
)
def test_the_findings_are_these_and_no_others(study, expected):
    assert [(each.solver, each.kind) for each in diagnosis(study).findings] == expected


@pytest.mark.parametrize(
    ("study", "words"),
    [
        ("campaign", ["missed the campaign", "stepped over", "S = 1,000 at t = 100", "gives 606.5"]),
        ("tiny_seed", ["atol of default exceeds the state I", "1.7e-8"]),
        ("overshoot", ["fastest decay", "rate of 3.00"]),
        # beta - gamma, and the logarithm of one more than it
        ("influenza", ["too long for the growth rate", "rate of 1.18", "makes that 0.779"]),
        ("ridge", ["contacts and chance cannot be told apart"]),
    ],
)
def test_a_finding_says_it_in_plain_words(study, words):
    finding = diagnosis(study).findings[0]
    assert [each for each in words if each not in f"{finding.title} {finding.evidence}"] == []


def test_a_naive_fixed_step_makes_a_staircase_of_an_event_time():
    assert ("staircase", ("day",)) in [(each.kind, each.subjects) for each in diagnosis("lockdown").findings]


def test_a_solver_that_drifted_is_not_said_to_have_stepped_over_the_references_events():
    kinds = [each.kind for each in diagnosis("thresholds").findings]
    assert "long_step" in kinds and "stepped_over" not in kinds


def test_roughness_is_the_size_of_a_jump():
    values = np.linspace(-4, 4, 101)
    assert Slice(values, -(values**2) / 2).roughness < 1e-9
    assert Slice(values, -(values**2) / 2 - 0.7 * (values > 1)).roughness == pytest.approx(0.7)
    assert Slice(values, -(values**2) / 2 - 50 * (values > 1)).roughness == pytest.approx(50)


def shape_of(**draws):
    """Under priors that are uniform from 0 to 1, a draw is its own level."""
    parameters = tuple(Parameter(name, None, (), 0.0, 1.0, None, None) for name in draws)
    table = np.column_stack(list(draws.values()))
    return [(each.kind, *each.subjects) for each in judge_shape(parameters, table, table)]


def test_shapes_of_known_posteriors():
    random = np.random.default_rng(0)
    a, b, noise = random.uniform(0.3, 0.9, 4000), random.uniform(0.3, 0.9, 4000), random.normal(size=(2, 4000))
    assert shape_of(a=random.uniform(size=4000), b=0.5 + 0.01 * noise[0]) == [("only_prior", "a")]
    assert shape_of(a=1 - 0.05 * np.abs(noise[0]), b=0.2 + 0.04 * noise[1]) == [("on_bound", "a")]
    assert shape_of(a=a, b=b, c=0.05 / (a * b) * np.exp(0.005 * noise[0])) == [("not_identified", "a", "b", "c")]
    # Strongly correlated, and yet both are pinned down.
    assert shape_of(a=0.5 + 0.01 * noise[0], b=0.5 + 0.01 * noise[0] + 1e-4 * noise[1]) == []
