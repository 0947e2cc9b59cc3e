"""Numbers, logs and measured data, as programs and people write them."""

import re
import tracemalloc

import numpy as np
import pytest

from mutandis_cli import outputs, templates
from mutandis_cli.measured import Curve, Measured
from mutandis_cli.messages import Refused
from mutandis_cli.notation import Notation


@pytest.mark.parametrize(
    ("text", "beside", "number"),
    [
        ("1.5D+03", "", 1500),
        ("-.5d-1", "", -0.05),
        ("0.1234-105", "", 0.1234e-105),
        ("+7.", "", 7),
        ("-$1,200.50", "", -1200.5),
        ("−1,5E2", "", -150),
        ("1 234,5", "", 1234.5),
        ("1’234.5", "", 1234.5),
        ("1.234.567", "", 1234567),
        ("0,125", "", 0.125),
        ("1.234", "", 1.234),
        ("1,234", "0,5", 1.234),
        ("1,234", "2,000.5", 1234),
        ("1.234", "2.000,5", 1234),
    ],
)
def test_a_number_is_read(text, beside, number):
    assert float(Notation([beside]).read(text)) == number


@pytest.mark.parametrize(
    ("text", "beside"),
    [
        ("1,234", ""),
        ("1,234", "0.5"),
        ("1.234", "0,5"),
        *((text, "") for text in ["45%", "3 g", "1_0", "1-200", "10²"]),
    ],
)
def test_a_number_that_could_mean_two_things_is_not_guessed(text, beside):
    with pytest.raises(ValueError, match=r"ambiguous|not a number"):
        Notation([beside]).read(text)


def test_a_template_keeps_other_braces_and_fills_a_value_once():
    text = '{"a": {{a}}, "b": {"c": {{ b:.1e }}}} {{{b}}} {{1, 2}} {{on}}'
    filled = templates.fill(text, {"a": "{{b}}", "b": 25.0, "on": True})
    assert filled == '{"a": {{b}}, "b": {"c": 2.5e+01}} {25.0} {{1, 2}} true'


def test_a_huge_log_is_searched_in_little_memory(tmp_path):
    with (path := tmp_path / "log").open("wb") as file:
        file.write(b"f = 1\nf = 2\n")
        file.seek(60 * 10**6)
        file.write(b"\n")
    tracemalloc.start()
    match = outputs.last_match(re.compile(r"f = (\S+)"), path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert match[1] == "2"
    assert peak < 30 * 10**6


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_match_is_whole_wherever_a_window_begins(tmp_path, monkeypatch, encoding):
    monkeypatch.setattr(outputs, "WINDOW", 256)
    monkeypatch.setattr(outputs, "LONGEST_MATCH", 32)
    for padding in [*range(115, 131), *range(211, 227), *range(243, 259)]:  # where a window begins in the match
        (path := tmp_path / "log").write_bytes(f"{'-' * 300}\r\n123456 J\r\n{'-' * padding}".encode(encoding))
        assert outputs.last_match(re.compile(r"(\d+) J$", re.M), path)[1] == "123456"


@pytest.mark.parametrize(
    "measured",
    [
        "t,v\n0,1\n0.5,2.5\n2,5\n",
        "\ufeffDecay of v, run 3\r\n\r\nV (mV);Note;T [s]\r\n5;;2\r\n;;\r\n2,5;fine;0,5\r\n;lost;1\r\n1;;0\r\n",
        "t\tv\ns\tmV\n0\t1\n5E-1\t2.5\n1\tn/a\n2\t5\nmean\t2.8\n",
        "# t  v\n 0  1\n 0.5  2.5\n 2  5\n",
    ],
)
def test_measured_data_are_paired_with_the_programs_by_its_first_column(tmp_path, measured):
    (tmp_path / "measured.csv").write_bytes(measured.encode())
    (tmp_path / "out.csv").write_text("t,v\n0,1\n1,3\n2,5.25\n")
    data = Measured.read(tmp_path / "measured.csv", "v", 0.5)
    residuals, pairing = data.residuals(Curve.read(tmp_path / "out.csv", "v"), ["v"])
    assert np.sort(residuals).tolist() == [-1, 0, 0.5]
    assert pairing == "paired by t"


def test_tables_without_a_header_are_paired_by_their_first_columns(tmp_path):
    (tmp_path / "measured.csv").write_text("time;voltage\n0,5;1\n")
    (tmp_path / "out.dat").write_text(" 0.0E+00  1.0E+00\n 1.0E+00  4.0E+00\n")
    data = Measured.read(tmp_path / "measured.csv", 2, 1)
    assert data.residuals(Curve.read(tmp_path / "out.dat", 2), [2])[0].tolist() == [1.5]


@pytest.mark.parametrize(
    ("measured", "message"),
    [
        ("t,v\n0,1\n3,2\n", "gives t from 0 to 2, but it was measured from 0 to 3"),
        ("v\n1\n2\n", "out.csv has 3 rows and measured.csv has 2"),
        ("t,v\n0,1\n1,about 2\n", "row 3: 'about 2' is not a number"),
        ("t,v\n0,1\n1,2,5\n", "row 3: it has more numbers than the header has columns"),
        ('t,v\n0,"1\n1,2\n', "is a quotation mark left open?"),
        ("t,v\n#DIV/0!,1\n1,2\n", "row 2: '#DIV/0!' is not a number"),
        ("t,v\n0,1\n,2\n", "row 3: it has a value, but no number for t"),
        ("t v n\n0 1 7\n1 7\n", "row 3: it has not one word for each heading"),
        ("t,u\n0,1\n", "no header with the column v"),
    ],
)
def test_data_that_cannot_be_paired_are_refused(tmp_path, measured, message):
    (tmp_path / "measured.csv").write_text(measured)
    (tmp_path / "out.csv").write_text("t,v\n0,1\n1,3\n2,5\n")
    with pytest.raises(Refused, match=re.escape(message)):
        Measured.read(tmp_path / "measured.csv", "v", 1).residuals(Curve.read(tmp_path / "out.csv", "v"), ["v"])
