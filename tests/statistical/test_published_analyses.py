import odebias
import pytest
from helpers import PUBLIC, published_study

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_the_stan_draws_for_geneva_are_not_from_this_heun(tmp_path):
    study = odebias.load_study(published_study(tmp_path, "geneva_2020"))
    draws, rename = PUBLIC / "analyses" / "hettmo_geneva_stan_draws.csv", {"pi_": "reporting", "alpha_init": "alpha"}
    found = odebias.audit(study, draws, "heun", rename=rename)
    assert found.attrs["verdict"] == "mismatch" and found.attrs["checks"]["density"]["status"] == "failed"
    assert found.loc[["reporting[autumn]", "alpha[9]"], "mean"].tolist() == pytest.approx([0.550, 1.760], abs=1e-3)
