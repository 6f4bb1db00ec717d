import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilbridge.errors import InputError
from hilbridge.formats.tables import parse_table, read_table

CLEAN = "t [s],x [mm],yaw [deg]\n0,1.5,90\n0.25,-1250.5,180\n"
GERMAN = "t [s];x [mm];yaw [°]\n0;1,5;90\n0,25;-1250,5;180\n"


def values(table):
    return [
        table.column("t", "time", quantity="time").tolist(),
        table.column("x", quantity="length").tolist(),
        table.column("yaw", quantity="angle", default_unit=None).tolist(),
    ]


def assert_clean(table):
    expected = [[0, 0.25], [0.0015, -1.2505], [math.pi / 2, math.pi]]
    np.testing.assert_allclose(values(table), expected, rtol=1e-15)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        GERMAN,
        "sep=;\n" + GERMAN,
        GERMAN.replace(";", "\t"),
        GERMAN.replace("-1250", "\u22121.250"),
        GERMAN.replace("1250", "1\u00a0250"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", "|"),
        CLEAN.upper(),
        CLEAN.replace("\n", ",,\n\n,,,\n"),
        CLEAN.replace("-1250.5", '"-1,250.5"'),
        "Approach 3; second try, with the new tool\n\n" + CLEAN,
        "Approach,,\nRate,250\nOperator,n/a\n" + CLEAN,
        "Logged by, the pendant\nRate,250\n" + CLEAN,
        "# made by a script\n# " + CLEAN + "# the end\n",
        CLEAN.replace("\n0,", "\n# first, 1, 2\n0,"),
        '"t [s]","x [mm]","yaw [deg]"\n"0","1,5","90"\n"0,25","-1250,5","180"\n',
        CLEAN.replace("\n0,", "\n-,[-],-\n0,"),
        "Time,X,Yaw\ns,mm,deg\n0,1.5,90\n0.25,-1250.5,180\n",
        "time_ms,x in mm,yaw/deg,note\n0,1.5,90,start\n250,-1250.5,180\n",
        ",t (s),x (mm),yaw (deg)\n0,0,1.5,90\n1,2.5E-1,-1250.5,+180\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(text):
    assert_clean(parse_table(text, "a.csv"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding):
    (tmp_path / "a.csv").write_bytes(GERMAN.replace("\n", "\r\n").encode(encoding))
    assert_clean(read_table(tmp_path / "a.csv"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "found no table"),
        ("0,1,2\n3,4,5\n", "found no table"),
        ("t,x,yaw\n", "found no table"),
        ("title\n\n" + CLEAN.replace("1.5", "abc"), r"row 4, column 'x \[mm\]': 'abc' is not a"),
        (CLEAN.replace("1.5", "NaN"), "row 2.*'NaN' is not a number"),
        (CLEAN.replace("1.5", "1_5"), "row 2.*is not a number"),
        (CLEAN.replace("1.5", "1 5"), "row 2.*is not a number"),
        (CLEAN.replace("1.5", "1e999"), "row 2.*larger than the limit"),
        (CLEAN.replace("1.5", ""), "row 2.*the cell is empty"),
        (CLEAN.replace("0.25", "#REF!"), "row 3.*is not a number"),
        (CLEAN.replace("0,1.5,90", "n/a,n/a,n/a"), "row 2|no column"),
        (CLEAN.replace(".", ","), "row 2: has 4 cells.*semicolons"),
        (CLEAN.replace("[mm]", "[kg]"), "'kg' is not a unit of length"),
        (CLEAN.replace(" [deg]", ""), r"the unit is missing.*yaw \[rad\]"),
        (CLEAN.replace("x [mm]", "time"), "columns 1 .* and 2 .* could both be 't'"),
        (CLEAN.replace("x [mm]", "y"), "has no column 'x'"),
        (GERMAN.replace("-1250,5", "12.5"), "row 3.*another decimal mark than '1,5' in row 2"),
        (GERMAN.replace("-1250,5", "1.250"), "row 3.*could be 1.250 or 1250"),
        ("t;x;yaw [deg]\n0;1.250;0\n1;2.500;0\n", "row 2.*could be 1.250 or 1250"),
        ("t\tx\tyaw [deg]\n0\t1,250\t0\n", "row 2.*could be 1.250 or 1250"),
    ],
)
def test_errors_name_the_place(text, message):
    with pytest.raises(InputError, match=f"a.csv.*({message})"):
        values(parse_table(text, "a.csv"))


def test_rows_are_named_as_the_file_counts_them():
    table = parse_table("title\n\n" + CLEAN.replace("\n", "\n\n"), "a.csv")
    assert (len(table), table.where(1)) == (2, "a.csv, row 7")


def test_indices_are_not_units():
    table = parse_table("q[1],q_2,r_1_1,Fx [lbf],Tx (N·mm)\n1,2,3,1,1000\n", "a.csv")
    assert [table.column(name)[0] for name in ("q1", "q2", "r11")] == [1, 2, 3]
    assert table.column("fx", quantity="force")[0] == pytest.approx(0.45359237 * 9.80665)
    assert table.column("tx", quantity="torque")[0] == 1


def test_a_file_above_the_limit_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text(CLEAN * 100)
    with pytest.raises(InputError, match="larger than the limit"):
        read_table(tmp_path / "a.csv", limit_mb=0.001)
    with pytest.raises(InputError, match="limit of 10000000 cells"):
        parse_table("a," * 5000 + "\n1,2" * 5000, "a.csv")
    with pytest.raises(InputError, match="is not a number"):
        parse_table("a,b\n1,2\n" + "1" * 99_000 + "x,2", "a.csv").column("a")


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.floats(-1e15, 1e15), min_size=1, max_size=8), st.booleans())
def test_every_double_comes_back(numbers, german):
    text = "a,b\n" + "".join(f"{number!r},0.5\n" for number in numbers)
    text = text.replace(",", ";").replace(".", ",") if german else text
    assert parse_table(text, "a.csv").column("a").tolist() == numbers


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.text('ab ,;\t\n"#[]1.0-es', max_size=40))
def test_any_text_gives_numbers_or_a_message(text):
    try:
        numbers = parse_table("a,b\n" + text, "a.csv").column("a")
    except InputError as error:
        assert str(error).startswith("a.csv")
    else:
        assert len(numbers) and np.isfinite(numbers).all()
