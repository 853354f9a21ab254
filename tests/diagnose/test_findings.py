"""Each fault gets its own finding, and a sound solver or posterior gets none."""

import re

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


@pytest.mark.parametrize(
    ("study", "subject", "spell"),
    [
        # It also skips most rows of the mobility, and a trifling import at t = 30.
        ("missed_input", "a step of the input imports", "t = 60 and t = 62, so"),
        ("missed_corner", "a corner of the input imports", "t = 59 and t = 62, so"),
        ("missed_step", "steps(t, times, rates)", "t = 70 and t = 71, so"),
    ],
)
def test_the_missed_rows_that_matter_are_named(study, subject, spell):
    [finding] = diagnosis(study).findings
    assert (finding.kind, finding.subjects) == ("stepped_over", (subject,))
    assert spell in finding.evidence


def test_rows_in_which_nothing_happens_are_not_missed():
    assert [each.kind for each in diagnosis("late_step").findings] == ["unhandled_event"]


@pytest.mark.parametrize(
    ("study", "title"),
    [
        ("negative_state", "Under euler, x went negative, which cuts its posterior short"),
        ("negative_flow", "Under euler, the integral of loss went negative, which cuts its posterior short"),
        ("tail_zeros", "Under rk45, I went negative, which cuts its posterior short"),
        ("awkward", "Under broken, x went negative, which makes its fit fail"),
    ],
)
def test_going_negative_is_named_first_as_the_cause_of_a_cut_posterior(study, title):
    findings = diagnosis(study).findings
    assert findings[0].title == title
    assert [each.kind for each in findings].count("negative_state") == 1


def test_the_share_that_is_cut_is_that_beyond_eulers_limit():
    found = diagnosis("negative_state")
    share = int(re.search(r"rejects (\d+)%", found.findings[0].evidence)[1]) / 100
    assert share == pytest.approx(np.mean(found.evidence.draws["reference"]["k"] > 1), abs=0.1)  # of 200 draws


def test_peaks_in_a_row_are_no_ridge():
    assert [(each.kind, each.subjects) for each in diagnosis("two_peaks").findings] == [("several_peaks", ("a", "b"))]


def test_a_well_known_sum_of_many_coefficients_is_no_ridge():
    noise = np.random.default_rng(0).normal(size=(12, 4000))
    table = 0.5 + (noise - 0.99 * noise.mean(axis=0)) * np.array([0.1, *[0.02] * 11])[:, None]
    assert shape_of(**{f"c{index}": row for index, row in enumerate(table)}) == []
