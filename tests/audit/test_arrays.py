"""Vectors and matrices, by position and by label."""

import numpy as np
import odebias
import pandas
import pytest
import xarray
from odebias import _arviz
from odebias._audit.draws import read_foreign_draws
from odebias._likelihood.prior import Prior

AGES = ["young", "adult", "old"]
PRIOR = {"prior": "normal(0, 1)"}
RANDOM = np.random.default_rng(0)
LEVEL, K, C = RANDOM.normal(size=(4, 200, 3)), RANDOM.normal(size=(4, 200, 3, 2)), RANDOM.normal(size=(4, 200, 2, 2))
C[..., 1, 0] = C[..., 0, 1]
EXPECTED = {
    "level[adult]": LEVEL[..., 1],
    "level[old]": LEVEL[..., 2],
    **{f"K[{age},{year}]": K[..., i, j] for i, age in enumerate(AGES) for j, year in enumerate((2020, 2021))},
    **{"C[2020,2020]": C[..., 0, 0], "C[2020,2021]": C[..., 0, 1], "C[2021,2021]": C[..., 1, 1]},
}


@pytest.fixture(scope="module")
def study():
    """The data say nothing of the parameters, so that draws from the prior are true."""
    content = {
        "indices": {"age": AGES, "year": {"from": 2020, "to": 2021}},
        "model": {"states": {"x": 10}, "equations": {"x": "-0.1 * x"}},
        "parameters": {
            "level[age]": PRIOR,
            "level['young']": 1,
            "K[age, year]": PRIOR,
            "C[year, year]": PRIOR | {"symmetric": True},
        },
        "derived": {"twice[age]": "2 * level"},
        "observations": {"y": "poisson(x)"},
    }
    return odebias.load_study(content, pandas.DataFrame({"t": [1, 2, 3], "y": [9, 8, 7]}))


def table(name_of, **arrays):
    arrays = {"level": LEVEL, "K": K, "C": C} | arrays
    columns = {
        name_of(name, place): values[..., *place].ravel()
        for name, values in arrays.items()
        if values is not None
        for place in np.ndindex(values.shape[2:])
    }
    return pandas.DataFrame(columns).sample(frac=1, axis=1, random_state=0)


def stan(name, place):
    return ".".join([name, *(str(each + 1) for each in place)])


def python(name, place):
    return f"{name}{list(place)}"


def groups(dimensions=("a", "b"), values=K, **coordinates):
    arrays = {"level": (["age"], LEVEL), "K": (dimensions, values), "C": (["c", "d"], C)}
    variables = {name: (("chain", "draw", *axes), each) for name, (axes, each) in arrays.items()}
    return {"posterior": xarray.Dataset(variables, coordinates)}


def assert_read(study, given, **rename):
    model = study._definition.model
    found = dict(zip(model.parameter_names, read_foreign_draws([given], Prior(model), rename).values.T, strict=True))
    np.testing.assert_equal(found, {name: values.ravel() for name, values in EXPECTED.items()})


def test_positions_count_from_one_or_from_zero_and_a_fixed_element_may_be_absent(study):
    assert_read(study, table(stan))
    assert_read(study, table(stan).drop(columns=["level.1", "C.1.2"]))
    assert_read(study, table(python).drop(columns="level[0]"))


def test_a_table_under_our_own_names(study):
    assert_read(study, pandas.DataFrame({name: values.ravel() for name, values in EXPECTED.items()}))


def test_arviz_arrays_by_position_by_label_and_by_dimension(study):
    assert_read(study, groups())
    assert_read(study, groups(a=["0-19", "20-64", "65+"], b=[1, 2]))
    assert_read(study, groups(values=K[:, :, ::-1], a=AGES[::-1]))
    assert_read(study, groups(("year", "age"), K.swapaxes(2, 3)))


def test_renaming_an_array_or_one_element(study):
    frame = table(stan, level=None, theta=LEVEL)
    assert_read(study, frame, theta="level")
    assert_read(study, frame.rename(columns={"K.3.1": "odd"}), theta="level", odd="K[old, 2020]")
    assert_read(study, frame, **{"theta[2]": "level.2", "theta.3": "level['old']"})


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"level": None, "theta": LEVEL, "y_rep": K}, r"theta \(3 elements\), y_rep.*--rename theta=level"),
        ({"K": K.swapaxes(2, 3)}, "'K' does not fit the study's K, which has 3 × 2 elements"),
        ({"level": LEVEL[..., 1:]}, r"missing from the draws: level\[old\]"),
        ({"C": K[:, :, :2]}, "both stand for C"),
    ],
)
def test_arrays_that_do_not_fit(study, arrays, words):
    with pytest.raises(odebias.UserError, match=words):
        assert_read(study, table(stan, **arrays))


def test_the_corrected_draws_keep_their_shape(study, tmp_path):
    assert odebias.audit(study, groups(), "reference", out=tmp_path).attrs["verdict"] == "negligible"
    corrected = _arviz.from_netcdf(tmp_path / "corrected.nc")["posterior"]
    np.testing.assert_array_equal(corrected["K"].sel(age="old", year="2020"), K[..., 2, 0])
    np.testing.assert_array_equal(corrected["C"], C)
    assert (corrected["twice"].sel(age="young") == 2).all() and (corrected["level"].sel(age="young") == 1).all()
    assert_read(study, tmp_path / "corrected.nc")
