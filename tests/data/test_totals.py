"""`repeats: sum` never adds a total to its parts, and leaves honest parts alone."""

import numpy as np
import pytest

CURVE = np.array([3, 8, 25, 70, 160, 240, 180, 90, 30, 9])


def table(**parts):
    rows = (f"{t},{label},{series[t]}\n" for t in range(len(CURVE)) for label, series in parts.items())
    return "t,place,cases\n" + "".join(rows)


@pytest.mark.parametrize("label", ["Total", "Whole country", "00", ""])
def test_total_that_differs_a_little(read, refusal, sample, label):
    text = sample("total").replace("Total", label)
    message = refusal(text, repeats="sum")
    assert all(words in message for words in ("line 4", "totals: drop", "totals: keep"))
    assert read(text, repeats="sum", totals="drop").values["cases"].tolist() == [6, 17, 42, 54, 28]
    assert read(text, repeats="sum", where={"age": label}).values["cases"].tolist() == [7, 17, 44, 55, 28]
    kept = read(text, repeats="sum", totals="keep")
    assert (kept.values["cases"].tolist(), kept.warnings) == ([13, 34, 86, 109, 56], ())


def test_total_of_many_parts_whose_small_cells_are_withheld(read, refusal):
    parts = {f"P{share}": CURVE * share // 10 for share in range(1, 9)}
    shown = {label: np.where(series < 5, 0, series) for label, series in parts.items()}
    text = table(**shown, Wales=sum(parts.values()))
    assert "'Wales'" in refusal(text, repeats="sum")
    assert read(text, repeats="sum", totals="drop").values["cases"].tolist() == sum(shown.values()).tolist()


def test_total_known_by_a_numeric_code_alone(refusal):
    assert "line 2" in refusal(table(**{"0": 3 * CURVE + 1, "11": CURVE, "12": 2 * CURVE}), repeats="sum")


def test_totals_over_two_columns(read):
    cells = {("m", "young"): 1, ("m", "old"): 5, ("f", "young"): 3, ("f", "old"): 12}
    rows = [
        f"{t},{sex},{age},{t * sum(n for (s, a), n in cells.items() if sex in (s, 'All') and age in (a, 'All'))}"
        for t in (1, 2)
        for sex in ("m", "f", "All")
        for age in ("young", "old", "All")
    ]
    assert read("\n".join(["t,sex,age,cases", *rows]), repeats="sum").values["cases"].tolist() == [21, 42]


@pytest.mark.parametrize(
    "parts",
    [
        {"men": CURVE, "women": CURVE + 1},
        {"city": 2 * CURVE, "east": np.roll(CURVE, 1), "west": np.roll(CURVE, 2)},
        {"city": 3 * CURVE, "east": CURVE, "west": CURVE},
        dict.fromkeys("abc", np.ones(10, dtype=int)),
    ],
)
def test_parts_are_added(read, parts):
    found = read(table(**parts), repeats="sum")
    assert (found.values["cases"].tolist(), found.warnings) == (sum(parts.values()).tolist(), ())


def test_warning_of_a_label_that_says_total(read):
    assert "'All Saints'" in read(table(**{"All Saints": CURVE // 9, "B": CURVE}), repeats="sum").warnings[0]
