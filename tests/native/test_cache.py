"""Whatever happens to the compile cache, the code that runs is right."""

import ctypes

import pytest
from odebias._native import machine_code

SOURCE = "define i64 @function() { ret i64 123456789 }"
CONSTANT = (123456789).to_bytes(4, "little")


@pytest.fixture
def run_afresh(tmp_path, monkeypatch):
    """As a new process would, with a cache of its own."""
    monkeypatch.setattr(machine_code, "cache_folder", lambda: tmp_path / "cache")

    def run():
        monkeypatch.setattr(machine_code, "_ENGINES", {})
        return ctypes.CFUNCTYPE(ctypes.c_int64)(machine_code.address_of(SOURCE, is_optimised=True))()

    return run


@pytest.mark.parametrize(
    "damage", [lambda code: b"", lambda code: code[:200], lambda code: code.replace(CONSTANT, bytes(4))]
)
def test_a_damaged_file_is_made_again(tmp_path, run_afresh, damage):
    run_afresh()
    [path] = tmp_path.rglob("*.o")
    intact = path.read_bytes()
    path.write_bytes(damage(intact))
    assert run_afresh() == 123456789 and path.read_bytes() == intact


def test_an_intact_file_is_not(run_afresh, monkeypatch):
    run_afresh()
    monkeypatch.delattr(machine_code, "object_code")
    assert run_afresh() == 123456789


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path, run_afresh):
    (tmp_path / "cache").write_text("a file in the folder's place")
    assert run_afresh() == 123456789
