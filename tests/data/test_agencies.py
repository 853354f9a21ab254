"""Files as agencies publish them, read unchanged."""

import datetime
from pathlib import Path

import numpy as np
import pytest
from odebias._data.ingest import ingest, ingest_regions
from odebias._study.load import load_study

PUBLIC = Path(__file__).parents[3] / "shared" / "public"
pytestmark = pytest.mark.skipif(not PUBLIC.is_dir(), reason="other people's files are not part of the repository")
HOPKINS = PUBLIC / "agencies" / "time_series_covid19_confirmed_global.csv"
ECDC = PUBLIC / "agencies" / "ecdc_2020-05-20.extract.csv"


def source(name, **settings):
    return {"cases": {"from": name, **settings}}


def by_date(observations):
    dates = [str(observations.origin + datetime.timedelta(days=time)) for time in observations.times]
    return dict(zip(dates, observations.values["cases"], strict=True))


def test_hopkins_provinces_add_up(read):
    cases = by_date(read(HOPKINS, where={"Country/Region": "Australia"}, repeats="sum", columns=source("value")))
    assert (len(cases), min(cases), cases["2020-03-15"]) == (76, "2020-01-22", 297)


def test_hopkins_name_with_a_comma(read):
    cases = by_date(read(HOPKINS, where={"Country/Region": "Korea, South"}, columns=source("value")))
    assert cases["2020-03-15"] == 8162


def test_hopkins_by_country(study_of):
    regions = ingest_regions(study_of(HOPKINS, split_by="Country/Region", repeats="sum", columns=source("value")))
    assert len(regions) > 180
    assert by_date(regions["Australia"])["2020-03-15"] == 297
    assert by_date(regions["Korea, South"])["2020-03-15"] == 8162


@pytest.mark.parametrize(("code", "rows", "total"), [("DE", 142, 176007), ("NA", 67, 16)])
def test_ecdc(read, code, rows, total):
    cases = by_date(read(ECDC, where={"geoId": code}))
    assert (len(cases), sum(cases.values())) == (rows, total)
    assert list(cases) == sorted(cases)


def test_ecdc_negative_count(read, refusal):
    message = refusal(ECDC, where={"geoId": "ES"})
    assert "19/04/2020" in message
    assert "negative" in message
    cases = by_date(read(ECDC, where={"geoId": "ES"}, invalid="drop"))
    assert [date for date, value in cases.items() if np.isnan(value)] == ["2020-04-19"]


def test_ecdc_workbook(read):
    cases = by_date(read(PUBLIC / "agencies" / "COVID-19-up-to-date.xlsx", where={"GeoId": "DE"}))
    assert (len(cases), max(cases), sum(cases.values())) == (86, "2020-03-25", 31554)


def test_owid_totals(read):
    path = PUBLIC / "agencies" / "owid-covid-data.extract.csv"
    cases = read(path, where={"location": "Italy"}, columns=source("total_cases", difference=True)).values["cases"]
    assert np.isnan(cases[0])
    assert (len(cases), cases[1:].sum()) == (136, 222104)


def test_rivm(read):
    cases = by_date(
        read(PUBLIC / "agencies" / "rivm_resaved.extract.csv", repeats="sum", columns=source("Total_reported"))
    )
    assert (len(cases), min(cases), cases[min(cases)], cases[max(cases)]) == (137, "2020-03-13", 91, 3895)


def test_ebola_blanks_are_missing(read):
    cases = by_date(
        read(PUBLIC / "agencies" / "Ebola_outbreak_West_Africa_data.csv", columns=source("SierraLeone_Cases"))
    )
    present = [(date, value) for date, value in cases.items() if not np.isnan(value)]
    assert (len(present), present[0], present[-1][1]) == (28, ("2014-05-27", 16), 910)


def test_measles_line_list(read):
    path = PUBLIC / "agencies" / "measles_hagelloch_1861.derived.csv"
    cases = by_date(read(path, time="date_of_prodrome", columns={"cases": {"count": True}}))
    assert (len(cases), min(cases), sum(cases.values()), cases["1861-12-01"]) == (87, "1861-10-30", 188, 20)


@pytest.mark.parametrize("name", ["observations1.in", "observations2.in"])
def test_leuven_course(name):
    path = PUBLIC / "siqrd_course" / name
    study = {
        "model": {"states": dict.fromkeys("SIQRD", 1), "equations": dict.fromkeys("SIQRD", "-k")},
        "parameters": {"k": 1},
        "data": {"file": str(path)},
        "observations": {state: f"normal({state}, 1)" for state in "SIQRD"},
    }
    observations = ingest(load_study(study))
    table = np.column_stack([observations.times, *observations.values.values()])
    np.testing.assert_array_equal(table, np.loadtxt(path, skiprows=1))
