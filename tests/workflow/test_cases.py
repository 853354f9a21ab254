"""Which folder each data set and region gets."""

import shutil

import pytest
from odebias._files import folder_name
from odebias._workflow.cases import find_cases
from workflow.support import INFLUENZA, odebias, read_rows, would_run, write_regions, write_study

ODD_NAMES = [
    "Korea, South",
    "Côte d'Ivoire",
    "Cote d Ivoire",
    "../../up",
    "$(touch x) {y}",
    "-n",
    "=1+1",
    "東京",
    "***",
]


def test_two_files_of_one_name_keep_their_own_results_even_when_moved(tmp_path):
    folder = tmp_path / "first"
    write_study(folder)
    for place, count in (("a", 8), ("b", 9)):
        (folder / place).mkdir()
        (folder / place / "mine.csv").write_text(INFLUENZA.read_text().replace("23,8", f"23,{count}"))
        odebias(folder, "ingest", "flu.yaml", "--data", f"{place}/mine.csv")
    plain, apart = sorted((folder / "results").iterdir())
    assert plain.name == "flu-mine"
    assert [read_rows(each / "observations.csv")[1]["in_bed"] for each in (plain, apart)] == ["8", "9"]

    moved = shutil.move(folder, tmp_path / "second")
    for place in "ba":
        assert would_run(moved, "--until", "ingest", "--data", f"{place}/mine.csv") == set()


def test_a_data_file_does_not_take_the_folder_of_another_study(tmp_path):
    write_study(tmp_path)
    odebias(tmp_path, "ingest", write_study(tmp_path, "flu-counts"))
    assert "results/flu-counts-" in odebias(tmp_path, "ingest", "flu.yaml", "--data", "counts.csv")


def test_every_region_gets_a_safe_folder_of_its_own(tmp_path):
    write_regions(tmp_path, ODD_NAMES)
    cases = find_cases([write_study(tmp_path, data={"split_by": "region"})], tmp_path / "results")
    assert {case.region for case in cases} == set(ODD_NAMES)
    assert len({case.name.casefold() for case in cases}) == len(ODD_NAMES)
    assert all(case.folder.parent == tmp_path / "results" and case.name == folder_name(case.name) for case in cases)
    assert "flu-Korea_South" in {case.name for case in cases}


def test_odd_names_and_paths_reach_the_jobs_as_text(tmp_path):
    folder = tmp_path / "it's é {x} $HOME `id`"
    write_regions(folder, ODD_NAMES[3:7])
    write_study(folder, "my {study} $1", data={"split_by": "region"})
    odebias(folder, "run", "--until", "ingest", "--out", "out {a} $b")
    assert len(list((folder / "out {a} $b").glob("my_study_1-*/observations.csv"))) == 4
    assert not list(tmp_path.rglob("x"))


def test_a_change_in_one_region_refits_no_other(tmp_path):
    write_regions(tmp_path, ["North", "South"])
    odebias(tmp_path, "estimate", write_study(tmp_path, data={"split_by": "region"}), "--solver", "euler")
    write_regions(tmp_path, ["North", "South", "West"])
    listed = odebias(tmp_path, "run", "-n").splitlines()
    assert [line for line in listed if line.endswith("estimate-euler")] == ["flu-West: estimate-euler"]


@pytest.mark.parametrize("names", [("a b", "a_b"), ("index.html",)])
def test_studies_whose_results_would_collide_are_refused(tmp_path, names):
    assert "Rename" in odebias(tmp_path, "run", *(write_study(tmp_path, name) for name in names), status=1)
