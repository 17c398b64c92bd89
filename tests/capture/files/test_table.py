import numpy as np
import pytest

from tests.capture.files.samples import counts, read, refusal, write

CELSIUS = (counts(shape=(9, 12)) / 10 - 1705).round(2) + 0.01


def lines(separator=",", mark=".", values=CELSIUS, cell="{:.2f}"):
    return [separator.join(cell.format(v).replace(".", mark) for v in row) for row in values]


def numbered(separator, start, corner):
    header = separator.join([corner, *map(str, range(start, start + 12))])
    return [header, *(f"{n}{separator}{row}" for n, row in enumerate(lines(separator), start))]


def named(rows):
    return [f"row{n},{row}" for n, row in enumerate(rows)]


def figures(values, axis):
    return np.stack([figure(values, axis) for figure in (np.sum, np.mean, np.max)], axis)


HEADINGS = ",".join(f"col{n}" for n in range(12))
ACROSS = np.hstack([CELSIUS, figures(CELSIUS, 1)])
SUM, MEAN, MAX = lines(values=figures(CELSIUS, 0))
FORMS = {
    "totals under named rows": [f"row,{HEADINGS}", *named(lines()), f"Total,{SUM}", f"Ø,{MEAN}"],
    "totals above and between": [
        f"Max,{MAX}",
        *named(lines())[:2],
        f"Subtotal,{SUM}",
        *named(lines())[2:],
    ],
    "totals at the right": [f"{HEADINGS},Sum,Row mean,Tmax", *lines(values=ACROSS)],
    "totals at the left": [f"avg,{HEADINGS}", *named(lines(values=np.roll(ACROSS[:, :13], 1, 1)))],
    "totals both ways, numbered": [
        f",{','.join(map(str, range(12)))},Total",
        *(f"{n},{row}" for n, row in enumerate(lines(values=ACROSS[:, :13]))),
        f"Total,{SUM},9999",
    ],
    "commas": lines(),
    "commas and spaces": lines(", "),
    "tabs": lines("\t"),
    "tabs, decimal commas": lines("\t", ","),
    "semicolons, decimal commas": lines(";", ","),
    "aligned": lines(" ", cell="{:8.2f}"),
    "spaces, decimal commas": lines(" ", ","),
    "exponents": lines(" ", cell="{:.18e}"),
    "quoted decimal commas": lines(",", ",", cell='"{:.2f}"'),
    "trailing separators": [row + ";;" for row in lines(";")],
    "units in the cells": lines(";", ",", cell="{:.2f} °C"),
    "true minus signs": [row.replace("-", "−") for row in lines()],
    "an empty line after each": [row + "\n" for row in lines()],
    "a stray empty line": [*lines()[:4], "", *lines()[4:]],
    "moved in a spreadsheet": [",,,,", *(",," + row for row in lines()), ",,,,"],
    "titles": ["sep=;", "Messung 3", "Emissivity;0,95", "12;9", "Size;12;9", "", *lines(";", ",")],
    "padded titles": ["Size,12,9" + "," * 9, "2024" + "," * 11, "," * 11, *lines()],
    "a label, then a margin": [
        r"File:,C:\Users\Kelvin\IR_1.jpg",
        "",
        "Frame 1," + lines()[0],
        *("," + row for row in lines()[1:]),
    ],
    "numbered from 0": numbered(",", 0, ""),
    "numbered from 1": numbered("\t", 1, "y/x"),
    "numbered, with a number in the corner": numbered(";", 1, "0"),
    "column numbers only": [",".join(map(str, range(12))), *lines()],
    "named rows and columns": [
        ",".join(f"X{n}" for n in range(12)),
        *(f"Y{n},{row}" for n, row in enumerate(lines())),
    ],
    "a ruled heading": ["a," * 11 + "b", "-," * 11 + "-", *lines()],
    "a long preamble": ["This line explains the measurement at some length. " * 3] * 30
    + lines(";"),
    "a footer": [*lines(), "", "Max,31.2", "Exported 2024-01-02"],
    "a line of totals": [*lines(), "Total," + ",".join(["1.5"] * 11)],
    "kelvin": ["Units = Temperature (K)", *lines(values=CELSIUS + 273.15)],
    "kelvin in a key": ["[Settings]", "TempUnit=K", "[Data]", *lines("\t", ",", CELSIUS + 273.15)],
    "fahrenheit": [
        "Temperature [°F]",
        "Air 20 °C",
        *lines(values=CELSIUS * 1.8 + 32, cell="{:.3f}"),
    ],
    "fahrenheit in a setting": [
        "Refl. temp.,68.0 °F",
        *lines(values=CELSIUS * 1.8 + 32, cell="{:.3f}"),
    ],
    "a setting in kelvin": ["Reflected: 293.15 K", "Operator: Kelvin", *lines()],
}


@pytest.fixture
def table(tmp_path):
    return lambda rows, encoding="utf-8": write(
        tmp_path / "a.csv", "\r\n".join(rows).encode(encoding)
    )


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_like_the_clean_one(table, form):
    result = read(table(FORMS[form]))
    np.testing.assert_allclose([frame.celsius() for frame in result.frames], [CELSIUS], atol=1e-4)
    assert not result.warnings


@pytest.mark.parametrize(
    "encoding",
    ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp437", "mac-roman"],
)
def test_encodings(table, encoding):
    (frame,) = read(table(FORMS["fahrenheit"], encoding)).frames
    np.testing.assert_allclose(frame.celsius(), CELSIUS, atol=1e-4)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,2,3\n4,5,6", [[1, 2, 3], [4, 5, 6]]),
        ("20.5,21\n22,23.25\n", [[20.5, 21], [22, 23.25]]),
        ("1.200,5;900,25\n950;1.000,0", [[1200.5, 900.25], [950, 1000]]),
        ("#DIV/0!,21\n22,23\n#N/A,24", [[21, 21], [22, 23], [21, 24]]),
        (">150.0,<-40.0\n*20.0,21", [[150, -40], [20, 21]]),
        (
            ",21,22\n23,NaN,24\n25,26,\n27,28,29",
            [[21, 21, 22], [23, 21, 24], [25, 26, 21], [27, 28, 29]],
        ),
    ],
)
def test_small_tables(table, text, expected):
    np.testing.assert_allclose(read(table([text])).frames[0].celsius(), expected, atol=1e-3)


@pytest.mark.parametrize("between", ["", "Frame 2"])
def test_several_frames(table, between):
    result = read(table([*lines(), between, *lines(values=CELSIUS + 1), between, *lines()[:5]]))
    celsius = [frame.celsius() for frame in result.frames]
    np.testing.assert_allclose(celsius, [CELSIUS, CELSIUS + 1], atol=1e-4)
    assert "has 5 rows" in result.warnings[0]


def test_a_row_with_an_unknown_word_is_left_out_with_a_warning(table):
    result = read(table([*named(lines()), f"Yhteensä,{SUM}"]))
    np.testing.assert_allclose(result.frames[0].celsius(), CELSIUS, atol=1e-4)
    assert "line 10 is labelled 'Yhteensä'" in result.warnings[0]


@pytest.mark.parametrize("turns", range(4))
def test_totals_with_no_name_are_told_by_their_numbers(table, turns):
    pixels = np.random.default_rng(0).uniform(15, 40, (9, 12)).round(2)
    values = np.vstack([pixels, figures(pixels, 0)])
    values = np.column_stack([values, values.sum(axis=1)])
    result = read(table(lines(values=np.rot90(values, turns))))
    np.testing.assert_allclose(result.frames[0].celsius(), np.rot90(pixels, turns), atol=1e-4)
    assert "left out" in result.warnings[0]


@pytest.mark.parametrize(
    "pixels",
    [np.zeros((9, 12)), np.repeat(CELSIUS, 2, 0), np.tile(CELSIUS[0], (9, 1)), CELSIUS.clip(0, 15)],
)
def test_flat_enlarged_and_clipped_pictures_keep_their_edges(table, pixels):
    assert read(table(lines(values=pixels))).raw.shape == (1, *pixels.shape)


def test_frames_marked_in_the_margin(table):
    frame = FORMS["a label, then a margin"][2:]
    assert read(table(frame * 3)).raw.shape == (3, 9, 12)


def test_counts_stay_counts(table):
    result = read(table(["Units = Counts", *lines(values=counts(), cell="{}")]))
    np.testing.assert_array_equal(result.raw, [counts()])
    assert (result.frames[0].calibration, result.warnings) == (None, [])


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (["Permission is hereby granted,", "free of charge"], "no matrix"),
        (["x,y,t", *(f"{n // 20},{n % 20},20.5" for n in range(400))], "no matrix"),
        ([*lines(), lines()[0][:50]], "line 10 has 9 values"),
        ([*lines(), lines()[0][:12]], "line 10 has 2 values"),
        ([*lines()[:3], lines()[3].replace(",", ",oops", 1), *lines()[4:]], "line 4: 'oops"),
        (lines(",", ",", CELSIUS / 7 + 20), "decimal points"),
        (["Air 20 °C", "Reflected 68 °F", *lines()], "several units"),
        (["1.5," * 20000] * 2, "past the limit"),
    ],
)
def test_refusals(table, rows, words):
    assert words in refusal(table(rows))
