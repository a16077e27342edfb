"""Curves in CSV, as plot digitisers and spreadsheets write them."""

import json

import pytest

from ucsflow import InputError
from ucsflow.experiment.sweeps import PlotOptions, find_sweep_file
from ucsflow.graph import validated

CURVE = [("theirs", [100, 1200.5], [-12.345, -8.5])]
PAIR = [("First", [1, 2], [0.5, 0.01]), ("Second", [2], [0.25])]


@pytest.fixture
def read(folder):
    def run(text, encoding="utf-8"):
        (folder / "theirs.csv").write_bytes(text.encode(encoding))
        curves = validated(PlotOptions, {"references": [folder / "theirs.csv"]}).references
        return [(curve.label, curve.x, curve.y) for curve in curves]

    return run


@pytest.mark.parametrize(
    "text",
    [
        "100, -12.345\n1200.5, -8.5\n",
        "1200,5; -8,5\r100; -12,345",
        "x,Curve1\r\n100,-12.345\r\n1.2005e+03,-8.5\r\n",
        "# x Curve1\n100  -12.345\n# a note\n1200.5 -8.5\n",
        "100 -12,345\n1200,5 -8,5\n",
        'Figure 3,,\n,,\n,users,Eb/N0\n,100,-12.345\n,"1,200.5",-8.5\n,1300,#N/A\n',
        "sep=;\nNutzer;Eb/N0;Notiz\n100;\N{MINUS SIGN}12,345;gut\n1.200,5;-8,5;\n",
        '"100","-12,345"\n"1200,5","-8,5"\n',
        "Y\tX\n-12.345\t100\n-8.5\t1200.5\n",
        ",users,ebn0\n0,100,-12.345\n1,1200.5,-8.5\n",
    ],
)
def test_every_spelling_gives_the_same_curve(read, text):
    assert read(text) == read(text, "utf-8-sig") == read(text, "utf-16") == CURVE


@pytest.mark.parametrize(
    "text",
    [
        "First,,Second,\nX,Y,X,Y\n1,0.5,2,0.25\n2,1e-2,,\n",
        "x;First;Second\n1;50%;\n2;1%;25%\n",
        "x,First\n1,0.5\n2,0.01\n\nx,Second\n2,0.25\n",
    ],
)
def test_several_curves_go_by_their_headings(read, text):
    assert read(text) == PAIR


@pytest.mark.parametrize(
    ("text", "y", "warning"),
    [
        ("100;-12,345\n", [-12.345], 'with "," as the decimal mark'),
        ("x,y\nabout 1,2\n3,4\n", [4], "line 2 is taken for a heading"),
    ],
)
def test_a_guess_is_named(read, caplog, text, y, warning):
    assert read(text)[0][2] == y
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no row that starts with a number"),
        ("1\n2\n", "has 1 column"),
        ("x,y\n100,5,-12,3\n", "line 2: has 4 columns.*Decimal commas"),
        ("1,2\n3,4 dB\n", 'line 2, column 2: "4 dB" is not'),
        ("1,2\n#DIV/0!,4\n", "line 2, column 1"),
        ("1,1e200\n", "not a usable number"),
        ("1.5;2,5\n1,234;3\n", 'line 2: "1,234" is ambiguous'),
        pytest.param("1," * 1000, "too long", id="wide"),
        pytest.param("1,2\n" * 200_000, "limit of 500,000 characters", id="long"),
        ("PK\3\4\0\0", "not a text file"),
    ],
)
def test_what_is_no_curve_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=f"theirs.csv: .*{message}"):
        read(text)


def test_a_sweep_file_finds_a_curve_beside_itself(folder):
    (study := folder / "study").mkdir()
    (study / "a.csv").write_text("1,2\n")
    (study / "s.json").write_text(json.dumps({"curves": ["g"], "plot": {"references": ["a.csv"]}}))
    assert find_sweep_file("study/s.json").document.plot.references[0].y == [2]
