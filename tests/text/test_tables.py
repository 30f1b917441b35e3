import math

import pytest

from rtstpe.errors import InputError
from rtstpe.text.tables import parse_number, read_table


def table_of(tmp_path, text):
    (tmp_path / "table.csv").write_text(text, encoding="utf-8")
    return read_table(tmp_path / "table.csv", ["onset", "trial_type"])


@pytest.mark.parametrize(
    "text",
    [
        'onset,trial_type\n1.25,"go, left"\n1200.5,stop\n',
        "onset\ttrial_type\n1.25\tgo, left\n1200.5\tstop",
        "Onset;Trial Type\n1,25;go, left\n1.200,5;stop\n",
        "sep=;\nONSET ; TRIAL-TYPE;;\n\n1,25 ; go, left;;\n;;;\n1 200,5;stop;;\n",
        'Events of day 1, morning\n\ntrial_type,onset\n"go, left","1,25"\nstop,"1200,5"\n',
        '"onset","trial_type"\n1.25e0,"go, left"\nonset,trial_type\n"1,200.5",stop\n',
        'onset   trial_type\n1.25    "go, left"\n1200.5  stop\n',
    ],
)
def test_any_way_of_saving_gives_the_same_table(tmp_path, text):
    table = table_of(tmp_path, text)
    assert table.numbers(table.required_column("onset")) == [1.25, 1200.5]
    assert [row.cell(table.column("trial_type")) for row in table.rows] == ["go, left", "stop"]


def test_one_column_with_decimal_commas_is_not_split(tmp_path):
    assert table_of(tmp_path, "onset\n1,5\n2,25\n").numbers(0) == [1.5, 2.25]


def test_missing_values_are_nan(tmp_path):
    first, second = table_of(tmp_path, "onset\ttrial_type\nn/a\ta\n2\tb\n").numbers(0)
    assert math.isnan(first) and second == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("onset,trial_type\n1,a\nsoon,b\n", "line 3: 'soon' is not a number"),
        ("onset\ttrial_type\n1,250\ta\n2,500\tb\n", "line 2: the comma in '1,250' may mark"),
        ("onset,trial_type\n1,25,a\n2,5,b\n", "line 2: 3 values"),
        ("onset,Onset\n1,2\n", "two columns 'onset'"),
        ("trial_type,x\na,2\n", "needs a column named onset. Its columns are trial_type, x"),
        ("\n\n", "is empty"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_place(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        table = table_of(tmp_path, text)
        table.numbers(table.required_column("onset"))


@pytest.mark.parametrize("cell", ["", "inf", "1e999", "1_000", "1.2.3", "S  1"])
def test_only_plain_finite_numbers_parse(cell):
    assert parse_number(cell) is None
