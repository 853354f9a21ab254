"""Draws in the forms that samplers and R write."""

import gzip

import numpy as np
import pandas
import pytest
import xarray
from audit.support import NAMES, write_stan
from helpers import shipped
from odebias._audit.draws import read_foreign_draws, resolution
from odebias._errors import UserError
from odebias._likelihood.prior import Prior

VALUES = np.random.default_rng(0).uniform(0.1, 2, size=(120, 3)).round(5)
FRAME = pandas.DataFrame({"chain": np.repeat([1, 2, 3, 4], 30), "lp__": -VALUES[:, 0]}).assign(
    **dict(zip(NAMES, VALUES.T, strict=True))
)


def read(*given, **rename):
    return read_foreign_draws(given, Prior(shipped("influenza_1978").model), rename)


def assert_whole(draws):
    np.testing.assert_array_equal(draws.values, VALUES)
    np.testing.assert_array_equal(draws.densities, FRAME["lp__"])
    assert draws.lengths == (30,) * 4


def test_a_table_in_any_order_and_spelling(tmp_path):
    frame = FRAME[NAMES[::-1]].rename(columns=str.title).assign(chain="first")
    frame.to_csv(tmp_path / "draws.csv", sep=";", decimal=",", index=False)
    np.testing.assert_array_equal(read(tmp_path / "draws.csv").values, VALUES)


@pytest.mark.parametrize(("warm_up", "thin"), [(0, 1), (5, 1), (7, 2)])
def test_cmdstan_files_apart_joined_and_compressed(tmp_path, warm_up, thin):
    frame = FRAME.assign(**{"y_rep.1": np.inf})
    paths = [write_stan(tmp_path / f"{chain}.csv", rows, warm_up, thin) for chain, rows in frame.groupby("chain")]
    assert_whole(read(*paths))
    joined = b"".join(path.read_bytes() for path in paths).replace(b"\n", b"\r\n")
    (tmp_path / "all.csv.gz").write_bytes(gzip.compress(joined))
    assert_whole(read(tmp_path / "all.csv.gz"))


@pytest.mark.parametrize("spelling", ["theta[{}]", "theta.{}", "theta.{}."])
def test_a_table_from_r_with_a_vector_for_our_scalars(tmp_path, spelling):
    names = {"chain": ".chain", "beta": spelling.format(1), "gamma": spelling.format(2), "dispersion": "phi.inv"}
    frame = FRAME.rename(columns=names).assign(**{".iteration": np.tile(range(30), 4)})
    frame.sort_values(".iteration").to_csv(tmp_path / "draws.csv", quoting=2)
    assert_whole(read(tmp_path / "draws.csv", **{"theta.1": "beta", "theta[2]": "gamma", "phi.inv": "dispersion"}))


def test_an_arviz_file(tmp_path):
    cube = VALUES.reshape(4, 30, 3)
    posterior = {
        "theta": (("chain", "draw", "theta_dim_0"), cube[..., :2]),
        "dispersion": (("draw", "chain"), cube.T[2]),
    }
    groups = {"posterior": posterior, "sample_stats": {"lp": (("chain", "draw"), -cube[..., 0])}}
    for name, variables in groups.items():
        xarray.Dataset(variables).to_netcdf(tmp_path / "draws.nc", "a", group=name, engine="h5netcdf")
    assert_whole(read(tmp_path / "draws.nc", **{"theta[0]": "beta", "theta.1": "gamma"}))


def test_a_log_density_with_warm_up_that_the_draws_lack_is_left_out():
    cube = VALUES.reshape(4, 30, 3)
    groups = {
        "posterior": xarray.Dataset({name: (("chain", "draw"), cube[..., k]) for k, name in enumerate(NAMES)}),
        "sample_stats": xarray.Dataset({"lp": (("chain", "draw"), np.tile(-cube[..., 0], 2))}),
    }
    draws = read(groups)
    np.testing.assert_array_equal(draws.values, VALUES)
    assert draws.densities is None


def test_a_netcdf_file_of_the_draws_alone(tmp_path):
    frame = FRAME.assign(draw=np.tile(range(30), 4)).set_index(["chain", "draw"])
    frame.to_xarray().to_netcdf(tmp_path / "draws.nc", engine="h5netcdf")
    assert_whole(read(tmp_path / "draws.nc"))


@pytest.mark.parametrize(
    "names",
    [
        {"beta": ("theta[0]", 0), "gamma": ("theta[1]", 1)},
        {
            "beta": ("posterior", "theta[0]", 0),
            "gamma": ("posterior", "theta[1]", 1),
            "dispersion": ("posterior", "dispersion"),
            "lp__": ("sample_stats", "lp"),
            "other": ("prior", "dispersion"),
        },
    ],
)
def test_a_table_from_arviz(tmp_path, names):
    frame = FRAME.assign(other=9.0).rename(columns=names)
    frame.to_csv(tmp_path / "draws.csv")
    for given in (frame, tmp_path / "draws.csv"):
        assert_whole(read(given, **{"theta[0]": "beta", "theta[1]": "gamma"}))


def test_a_renaming_outranks_a_shared_name():
    np.testing.assert_array_equal(read(FRAME, beta="gamma", gamma="beta").values, VALUES[:, [1, 0, 2]])


def test_the_step_of_rounding_is_found():
    values = np.random.default_rng(0).lognormal(0, 2, (500, 1))
    np.testing.assert_allclose(resolution(values.round(3)), 1e-3)
    printed = np.char.mod("%.6g", values).astype(float)
    np.testing.assert_allclose(resolution(printed), 10 ** (np.floor(np.log10(printed)) - 5))


@pytest.mark.parametrize(
    ("frames", "rename", "words"),
    [
        ([FRAME.rename(columns={"gamma": "gama", "dispersion": "phi"})], {}, "--rename gama=gamma --rename phi=disp"),
        ([FRAME[:9]], {}, "only 9 draws"),
        ([FRAME[:93], FRAME[93:]], {}, "a chain of only 3 draws"),
        ([FRAME, FRAME], {}, "repeats an earlier chain"),
        ([FRAME.assign(beta=np.log(FRAME["beta"]))], {}, "own scale"),
        ([FRAME], {"bet": "beta"}, "no 'bet' to rename.\n.*Did you mean 'beta'"),
        ([FRAME], {"beta": "gama"}, "no parameter 'gama'.\n.*Did you mean 'gamma'"),
        ([FRAME], {"beta": "gamma", "dispersion": "gamma", "gamma": "beta", "lp__": "dispersion"}, "both stand for"),
        ([FRAME.rename(columns={"beta": "beta.1", "lp__": "beta.2"})], {}, "more than one number"),
    ],
)
def test_draws_that_cannot_be_used(frames, rename, words):
    with pytest.raises(UserError, match=words):
        read(*frames, **rename)


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"\x89HDF rubbish", "not an ArviZ file"), (b'#\nlp__,beta,gamma,dispersion\n1,"2\n', "not as Stan wrote")],
)
def test_a_damaged_file(tmp_path, content, words):
    (tmp_path / "draws").write_bytes(content)
    with pytest.raises(UserError, match=words):
        read(tmp_path / "draws")
