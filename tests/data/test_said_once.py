"""A mistake in an indexed observation or input is reported once, however many labels it has."""

import pytest

LABELS = [f"group{number}" for number in range(9)]
DAYS = [1, 2, 3, 4, 5, 6]
NEW = "poisson(new(infection))"


def long(cell, days=DAYS):
    rows = (f"{day},{label},{cell(day, place)}\n" for day in days for place, label in enumerate(LABELS))
    return "t,age,cases\n" + "".join(rows)


def wide(cell, days=DAYS):
    rows = (f"{day}," + ",".join(str(cell(day, place)) for place in range(9)) + "\n" for day in days)
    return f"t,{','.join(LABELS)}\n" + "".join(rows)


def sections(cases=NEW, **data):
    return {"indices": {"age": LABELS}, "observations": {"cases[age]": cases}, "data": {"file": "a.csv", **data}}


def uneven(day, place):
    return 10 + place + day % 2


@pytest.fixture(params=[long, wide])
def layout(request):
    return request.param


@pytest.mark.parametrize(
    ("cell", "days", "keys", "expected"),
    [
        (lambda day, place: day * (place + 1), DAYS, {}, "'cases' only ever rises, as a running total does"),
        (lambda day, place: -99 if day == 2 else 1, DAYS, {"cases": "normal(I, 1)"}, "is -99 at 2"),
        (uneven, [1, 2, 3, 6, 7, 8], {}, "Rows are absent before 6"),
        (uneven, [1, 2, 3, 4, 5, 5000], {"cases": "poisson(I)"}, "There is a long gap"),
        (uneven, DAYS, {"cases": "normal(new(infection), 1)", "columns": {"cases": {"difference": True}}}, "falls at"),
    ],
)
def test_one_warning(read_in, layout, cell, days, keys, expected):
    [warning] = read_in({"a": layout(cell, days)}, **sections(**keys)).warnings
    assert expected in warning


def test_a_warning_about_some_labels_names_them(read_in, layout):
    text = layout(lambda day, place: day if place in (2, 5) else uneven(day, place))
    [warning] = read_in({"a": text}, **sections()).warnings
    assert warning.startswith("'cases[group2]' only ever") and warning.endswith("The same goes for 'cases[group5]'.")


def test_one_warning_about_sums(read_in):
    text = long(uneven)
    [warning] = read_in({"a": text + text.split("\n", 1)[1]}, **sections(repeats="sum")).warnings
    assert "added up for 'cases', one equals the sum of the others" in warning


def test_one_warning_for_labels_that_a_line_list_lacks(read_in):
    text = "t,age\n1,group0\n2,group0\n2,group1\n3,group1\n"
    [warning] = read_in({"a": text}, **sections(columns={"cases": {"count": True}})).warnings
    assert "'cases[group2]' is zero throughout" in warning and "'group8'" in warning


def test_one_warning_for_an_input_whose_labels_end_early(read_in):
    files = {"a": wide(uneven, range(1, 20)), "b": wide(lambda day, place: 1 if day <= place + 2 else "", range(1, 12))}
    [warning] = read_in(files, **sections(), inputs={"rain[age]": {"file": "b.csv", "between": "line"}}).warnings
    assert "'rain' ends at t = 2" in warning


@pytest.mark.parametrize(("cell", "expected"), [(0.5, "whole numbers only"), ("few", "is not a number")])
def test_labels_share_the_few_cells_that_are_shown(refusal_in, layout, cell, expected):
    message = refusal_in({"a": layout(lambda day, place: cell if day > 3 else 1)}, **sections())
    assert message.count(expected) == 10 and message.count("the same holds in") == 1 and "in 17 more places" in message


def test_labels_without_values(refusal_in, layout):
    message = refusal_in({"a": layout(lambda day, place: "NA" if place else 1)}, **sections())
    assert message.count("has no value") == 1 and "'cases[group1]'" in message and "and 3 more" in message


def test_a_cell_that_all_labels_need(refusal_in):
    text = "".join(f"{line},{cell}\n" for line, cell in zip(wide(uneven, [1, 2]).split(), ["n", 50, ""], strict=True))
    assert refusal_in({"a": text}, **sections("binomial(n, 0.5)")).count("no number in the column 'n'") == 1


def test_a_decimal_mark_in_doubt(refusal_in):
    message = refusal_in({"a": wide(lambda day, place: f'"1,{day}0{place}"')}, **sections("normal(I, 1)"))
    assert message.count("a.csv") == 1 and "decimal" in message
