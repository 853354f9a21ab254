from dataclasses import replace

import odebias
import pytest
from helpers import PUBLIC, fitting_of, published_study, study_path
from odebias._sample.summary import summarise
from odebias._study.load import load_study

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_the_stan_draws_for_geneva_are_not_from_this_heun(tmp_path):
    study = odebias.load_study(published_study(tmp_path, "geneva_2020"))
    draws, rename = PUBLIC / "analyses" / "hettmo_geneva_stan_draws.csv", {"pi_": "reporting", "alpha_init": "alpha"}
    found = odebias.audit(study, draws, "heun", rename=rename)
    assert found.attrs["verdict"] == "mismatch" and found.attrs["checks"]["density"]["status"] == "failed"
    assert found.loc[["reporting[autumn]", "alpha[9]"], "mean"].tolist() == pytest.approx([0.550, 1.760], abs=1e-3)


# Means and standard deviations: from a long Hamiltonian run, from NumPyro, and from the authors' Stan draws.
POSTERIORS = {
    ("wales_1957", "reference"): {
        "K[00-04,00-04]": (11.6, 7.6),
        "K[00-04,15-44]": (10.55, 3.36),
        "K[05-14,05-14]": (40.67, 1.06),
        "K[45+,45+]": (20.08, 0.335),
        "reporting": (0.5012, 0.0160),
        "R0": (2.010, 0.020),
    },
    ("hubei_2020", "rk4"): {
        "beta": (0.609, 0.044),
        "eta": (0.079, 0.024),
        "nu": (4.35, 0.58),
        "psi": (0.802, 0.049),
        "phi_cases": (39.5, 10.3),
        "reporting[20-29]": (0.498, 0.0157),
        "fatality[80+]": (0.390, 0.033),
        "infections": (85800, 6600),
        "infections_averted": (3.14e6, 0.96e6),
    },
    ("geneva_2020", "heun"): {
        "R0": (11.66, 3.69),
        "I0_raw": (20.0, 8.7),
        "reporting[spring]": (0.1203, 0.0138),
        "reporting[autumn]": (0.550, 0.042),
        "alpha[9]": (1.760, 0.089),
        "theta": (43.6, 9.2),
    },
}


def summaries(path, solver, **settings):
    fit = fitting_of(load_study(path))
    file = fit.study.file.model_copy(update={"sample": fit.study.file.sample.model_copy(update=settings)})
    fit = replace(fit, study=replace(fit.study, file=file))
    result = fit.sample(solver, fit.estimate(solver))
    assert (result.status, result.doubt) == ("ok", None)
    return summarise(result).quantities


def assert_agree(found, expected):
    for name, (mean, sd) in expected.items():
        assert found[name].mean == pytest.approx(mean, abs=0.15 * sd), name
        assert found[name].sd == pytest.approx(sd, rel=0.15), name


@pytest.mark.parametrize(("name", "solver"), POSTERIORS)
def test_posteriors(tmp_path, name, solver):
    assert_agree(summaries(published_study(tmp_path, name), solver, ess=2000), POSTERIORS[name, solver])


def test_the_neck_of_a_centred_hierarchy_is_reached():
    found = summaries(study_path("funnel"), "reference", ess=4000)
    assert_agree(found, {"mu": (0.4593, 0.0471), "tau": (0.0546, 0.0464)})
    assert found["tau"].low == pytest.approx(0.0020, abs=0.0008)  # four Monte Carlo errors
