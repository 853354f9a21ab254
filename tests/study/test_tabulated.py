import datetime

import numpy as np
import pytest
from loading import load_text, only_problem

LABELS = ["00-04", "10-19", "80+"]
STUDY = "indices:\n  age: {}\nmodel:\n  states: {{x: 0}}\nparameters:\n  {}\n"
MATRIX = STUDY.format("[00-04, 10-19, 80+]", "K[age, age]: {file: table.csv}")
COLUMN = STUDY.format("[00-04, 10-19, 80+]", "N[age]: {file: table.csv, column: size}")


def fixed(folder, text, table):
    return list(load_text(folder, text, table=table).model.fixed.values())


@pytest.mark.parametrize(
    "table",
    [
        "1.5,2,3\n4,5,6\n7,8,9\n",
        "1.5 2 3\n4   5 6\n7 8 9\n",
        "1,5;2;3\n4;5;6\n7;8;9\n",
        "# a comment\nContacts by age\n\n1.5\t2\t3\n4\t5\t6\n7\t8\t9\nSource: ours\n",
        "00-04,10-19,80+\n1.5,2,3\n4,5,6\n7,8,9\n",
        "V1,V2,V3\n1.5,2,3\n4,5,6\n7,8,9\n",
        "00-04,1.5,2,3\n10-19,4,5,6\n80+,7,8,9\n",
        "age,00-04,10-19,80+\n00-04,1.5,2,3\n10-19,4,5,6\n80+,7,8,9\n",
        ",80+,00-04,10-19\n10-19,6,4,5\n80+,9,7,8\n00–04,3,1.5,2\n",
        "age,00-04,10-19,80+,all\n00-04,1.5,2,3,6.5\n10-19,4,5,6,15\n80+,7,8,9,24\nall,12.5,15,18,\n",
        "00-04,10-19,80+,age\n7,8,9,80+\n1.5,2,3,00-04\n4,5,6,10-19\n",
        "00-04,10-19,80+\n7,8,9,80+\n1.5,2,3,00-04\n4,5,6,10-19\n",
        ",age,00-04,10-19,80+\n1,80+,7,8,9\n2,00-04,1.5,2,3\n3,10-19,4,5,6\n",
        "age 00-04 10-19 80+\n1 80+ 7 8 9\n2 00-04 1.5 2 3\n3 10-19 4 5 6\n",
        ",0,1,2\n0,1.5,2,3\n1,4,5,6\n2,7,8,9\n",
        "0,1,2\n1.5,2,3\n4,5,6\n7,8,9\n",
        '"V1" "V2" "V3"\n"1" 1.5 2 3\n"2" 4 5 6\n"3" 7 8 9\n',
        '"","X1","X2","X3"\n"1",1.5,2,3\n"2",4,5,6\n"3",7,8,9\n',
    ],
)
def test_a_matrix_with_or_without_labels(tmp_path, table):
    assert fixed(tmp_path, MATRIX, table) == [1.5, 2, 3, 4, 5, 6, 7, 8, 9]


@pytest.mark.parametrize(
    "table",
    [
        "age,10,0,5\n5,6,4,5\n0,3,1,2\n10,9,7,8\n",
        "0,5,10\n1,2,3\n4,5,6\n7,8,9\n",
        "1,2,3\n4,5,6\n7,8,9\n",
        ",age,0,5,10\n1,10,7,8,9\n2,0,1,2,3\n3,5,4,5,6\n",
    ],
)
def test_labels_that_are_numbers(tmp_path, table):
    assert fixed(tmp_path, MATRIX.replace("00-04, 10-19, 80+", "0, 5, 10"), table) == list(range(1, 10))


def test_a_first_row_that_happens_to_be_the_labels_is_data(tmp_path):
    text = MATRIX.replace("[00-04, 10-19, 80+]", "{from: 1, to: 2}")
    assert fixed(tmp_path, text, "1,2\n2,1\n") == [1, 2, 2, 1]


def test_a_matrix_in_a_workbook(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    workbook = openpyxl.Workbook()
    for row in [[], [None, None, *LABELS], *([None, label, n, 0.5, 7] for n, label in enumerate(LABELS))]:
        workbook.active.append(row)
    workbook.save(tmp_path / "table.xlsx")
    text = MATRIX.replace("csv", "xlsx")
    assert fixed(tmp_path, text, "") == [0, 0.5, 7, 1, 0.5, 7, 2, 0.5, 7]
    workbook.active["D2"] = datetime.date(2020, 10, 19)
    workbook.save(tmp_path / "table.xlsx")
    assert "into a date" in str(only_problem(tmp_path, text))


@pytest.mark.parametrize(
    "table",
    [
        "size\n1200\n2\n3\n",
        "size,age\n3,80+\n1200,00-04\n2,10-19\n",
        'Population\n\nAge group,Size\n10-19,2\n00-04,"1,200.0"\n80+,3\nTotal,1205\nSource: ours\n',
        "name;size\nyoung;1200\nmiddle;2\nold;3\n",
    ],
)
def test_a_column_by_label_or_else_by_order(tmp_path, table):
    assert fixed(tmp_path, COLUMN, table) == [1200, 2, 3]


def test_a_long_table_for_two_indices(tmp_path):
    text = STUDY.format("[a, b]", "K[i in age, j in age]: {file: table.csv, column: rate}")
    assert fixed(tmp_path, text, "j,i,rate\na,a,1\na,b,3\nb,a,2\nb,b,4\n") == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("table", "labels"),
    [
        ("age,n\n00-04,1\n05-09,2\n10-12,3\n", ("00-04", "05-09", "10-12")),
        ("age\nNew York\nNA\nKorea, South\n", ("New York", "NA", "Korea, South")),
        ("age\n0-9\n10-19\n80+\n", ("0-9", "10-19", "80+")),
        ("n,age\n1,007\n2,5\n3,007\n", ("007", "5")),
        ("age,code\nchild,c\nadult,a\nSource: the census\n", ("child", "adult")),
    ],
)
def test_labels_stay_as_they_are_written(tmp_path, table, labels):
    study = load_text(tmp_path, STUDY.format("{file: table.csv, column: age}", "n: 1"), table=table)
    assert study.model.indices == {"age": labels}


@pytest.mark.parametrize(
    ("text", "table", "words"),
    [
        (MATRIX, "1,2\n3,4\n", "2 by 2 numbers"),
        (MATRIX, "5,2,3,4\n" * 4, "4 by 4 numbers"),
        (MATRIX, "", "0 by 0"),
        pytest.param(MATRIX, "1," * 200_000, "limit", id="wide"),
        (MATRIX, "1,2,3\n4,five,6\n7,8,9\n", "line 2: 'five'"),
        (MATRIX, "1,2,3\n4,5\n7,8,9\n", "line 2"),
        (MATRIX, "1,2,3\n4,5,6,0\n7,8,9\n", "line 2"),
        (MATRIX, "1,x,3\n4,5,6\n7,8,9\n", "line 1: 'x'"),
        (MATRIX, "a,b,c,d,e\n1,2,3\n4,5,6\n7,8,9\n", "5 names"),
        (MATRIX, "00-04,Oct-19,80+\n1,2,3\n4,5,6\n7,8,9\n", "lacks '10-19'"),
        (MATRIX, "00-04,10-19,80+,80+\n" + "1,2,3,4\n" * 3, "twice"),
        (MATRIX, "80+,1,2,3\n10-19,4,5,6\n00-04,7,8,9\n", "one side only"),
        (COLUMN, "age,sise\n00-04,1\n", "Did you mean 'sise'"),
        (COLUMN, "size\n1\n2\n", "2 rows"),
        (COLUMN, "age,size\na,1\nb,2\nc,3\n", "lacks '00-04'"),
        (COLUMN, "group,size\n80+,1\n10-19,2\n0-4,3\n", "lacks '00-04'"),
        (COLUMN, "age,size\n00-04,1\n10-19,2\n80+,3\n80+,4\n", "2 rows for 80+"),
        (COLUMN, "age,size\n00-04,1\n10-19,\n80+,3\n", "line 3"),
        (COLUMN, "age;size\n00-04;1.200\n10-19;2\n80+;3\n", "under 'N[age]'"),
        (COLUMN.replace("N[age]", "N[age, age]"), "size\n1\n", "no column with the labels"),
    ],
)
def test_a_table_that_does_not_fit(tmp_path, text, table, words):
    assert words in str(only_problem(tmp_path, text, table=table))


def test_the_study_knows_its_files_and_what_it_took_from_them(tmp_path):
    text = STUDY.format("{file: table.csv}", "N[age]: {file: ./table.csv}")
    tables = ["age,N,x\na,1,0\nb,2,0\n", "age,N,x\na,1,5\nb,2,5\n", "age,N\na,1\nb,3\n", "age,N\na,1\nc,2\n"]
    studies = [load_text(tmp_path, text, table=table) for table in tables]
    assert studies[0].files == (tmp_path / "study.yaml", tmp_path / "table.csv")
    assert np.unique([study.model_digest for study in studies], return_counts=True)[1].max() == 2
    assert studies[0].model_digest == studies[1].model_digest
