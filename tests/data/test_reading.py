"""Plain columns of numbers, as for draws made elsewhere."""

import pytest
from odebias._errors import UserError
from odebias._tables.file_reader import read_header, read_number_columns

STAN = """# model = sir_model
#   num_samples = 1000 (Default)
lp__,accept_stat__,beta,R0,y.1
# Adaptation terminated
# Diagonal elements of inverse mass matrix:
# 0.1, 0.2, 0.3, 0.4, 0.5
-7.1,0.9,1.734,3.2,inf
-7.3,1,1.802,3.25e0,nan
#
#  Elapsed Time: 0.005 seconds (Warm-up)
"""


def columns(tmp_path, text, names):
    (tmp_path / "draws.csv").write_text(text)
    return {name: values.tolist() for name, values in read_number_columns(tmp_path / "draws.csv", names).items()}


@pytest.mark.parametrize("chains", [1, 2])
def test_cmdstan(tmp_path, chains):
    found = columns(tmp_path, STAN * chains, ["beta", "gamma", "R0"])
    assert found == {"beta": [1.734, 1.802] * chains, "R0": [3.2, 3.25] * chains}
    assert read_header(tmp_path / "draws.csv") == ["lp__", "accept_stat__", "beta", "R0", "y.1"]


def test_a_column_serves_one_name(tmp_path):
    assert columns(tmp_path, "K Beta\n1 2\n", ["k", "K", "beta"]) == {"K": [1], "beta": [2]}


@pytest.mark.parametrize(("text", "names"), [("a,b\n1,2\n3,oops\n", "ab"), ("a,b\n1,2\n3,oops\n5,6\n", "b")])
def test_text_among_numbers(tmp_path, text, names):
    with pytest.raises(UserError, match="line 3: 'oops'"):
        columns(tmp_path, text, list(names))


def test_absent_file(tmp_path):
    with pytest.raises(UserError, match="cannot be opened"):
        read_header(tmp_path / "absent.csv")
