import operator

import numpy as np
import pytest
import rasterio
from helpers import LANDUSE, mask_of, write_tif
from hypothesis import assume, given
from hypothesis import strategies as st

import binmap_geo as bg


def passes(values, rule, dtype=None, **options):
    return (
        mask_of(np.array([values], dtype), where=rule, **options).to_array()[0].astype(int).tolist()
    )


@pytest.mark.parametrize(
    ("values", "dtype", "rule", "expected"),
    [
        ([60, 255, 10], "u1", ">=50", [1, 0, 0]),
        ([60, 255, 10], "u1", "not 10", [1, 0, 0]),
        ([60, 255, 0], "u1", "VALID", [1, 0, 1]),
        ([60, 255, 0], "u1", None, [1, 0, 0]),
        ([0, 1, 254], "u1", "<-3, >1e99", [0, 0, 0]),
        ([11, 12, 22, 25], "u1", "12..22,25", [0, 1, 1, 1]),
        ([1, 2, 3], "u1", [1, 3], [1, 0, 1]),
        ([1, 2, 3], "u1", "1.5..2.5", [0, 1, 0]),
        ([-5, -1, 0], "i1", "-5..-1", [1, 1, 0]),
        ([2**53, 2**53 + 1], "i8", f">{2**53}", [0, 1]),
        ([0.1], "f4", "<=0.1", [1]),
        ([0.1], "f4", ">0.1", [0]),
        ([0.3, np.nan], "f4", "0.3", [1, 0]),
        ([0, 0.3, np.nan], "f8", ">0", [0, 1, 0]),
        ([0, -0.0, np.nan, np.inf], "f4", "not 0", [0, 0, 0, 1]),
        ([0.5, 1, 1.5], "f4", "0.5,1.5", [1, 0, 1]),
        ([1, 2, 4], "f4", "1,2,3", [1, 1, 0]),
    ],
)
def test_what_passes(values, dtype, rule, expected):
    assert passes(values, rule, dtype, nodata=-99 if dtype == "i1" else 255) == expected


SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "": operator.eq}


@given(
    st.lists(
        st.tuples(st.sampled_from(list(SIGNS)), st.integers(-300, 300)), min_size=1, max_size=4
    ),
    st.booleans(),
    st.sampled_from(["i1", "u1", "i4", "f4"]),
)
def test_rules_mean_what_python_would(terms, negated, dtype):
    values = np.arange(-128, 128).astype(dtype)
    rule = "not " * negated + ", ".join(f"{sign}{number / 2}" for sign, number in terms)
    expected = [any(SIGNS[s](int(v), n / 2) for s, n in terms) != negated for v in values]
    lows, highs = ([n for s, n in terms if sign in s] for sign in "><")
    assume(not (lows and highs and min(lows) < max(highs)))  # That is refused as a slip.
    assert passes(values, rule, dtype) == expected


def test_a_long_list_of_classes():
    wanted = list(range(0, 250, 3))
    assert passes(range(256), wanted, "u1") == [value in wanted for value in range(256)]


@pytest.mark.parametrize(
    ("scale", "offset", "rule", "expected"),
    [
        (0.0001, 0, ">0.35", [0, 0, 1]),
        (0.0001, 1000, "1000.35", [0, 1, 0]),
        (-0.0001, 0, ">-0.35", [1, 0, 0]),
        (float(np.float32(0.01)), 0, ">=35", [0, 1, 1]),
    ],
)
def test_scale_and_offset_are_exact(tmp_path, scale, offset, rule, expected):
    path = write_tif(tmp_path / "a.tif", np.array([[3499, 3500, 3501]], "i2"))
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets = [scale], [offset]
    assert bg.read_mask(path, where=rule).to_array()[0].tolist() == expected


@pytest.mark.parametrize(
    ("rule", "dtype", "message"),
    [
        ("<0,5", "u1", r'"<0\.5".*"<0, 5"'),
        ("0,5", "f4", r'"0\.5".*"0, 5"'),
        ("not 0,5..2", "f4", "two ways"),
        ("0,5..1,5", "f4", "two ways"),
        ("1..2,5", "f4", "two ways"),
        ("1,2,<0,5", "u1", "two ways"),
        ("<1,000", "i4", '"<1000"'),
        ("1,000", "i4", "two ways"),
        (">12, <22", "u1", r"12\.\.22"),
        ("1, not 2", "u1", "start the whole rule"),
        ("12-22", "u1", r"12\.\.22"),
        ("22..12", "u1", "reversed"),
        ("1...5", "u1", "not understood"),
        ("", "u1", "not understood"),
        ("1,,2", "u1", "not understood"),
        ("nan", "f4", "not a value"),
        ("__import__('os')", "u1", "not a value"),
        ("1, " * 5000, "u1", "over 10,000"),
    ],
    ids=lambda value: value[:12],
)
def test_refused_rules(rule, dtype, message):
    with pytest.raises(bg.OptionError, match=message):
        passes([1], rule, dtype)


def test_class_names():
    by_name = bg.read_mask(LANDUSE, where="not  WATER ,built-up, 4").to_array()
    assert (by_name == bg.read_mask(LANDUSE, where="2,3,6").to_array()).all()
    with pytest.raises(bg.OptionError, match='nearest are "Forest"'):
        bg.read_mask(LANDUSE, where="forrest")


def test_names_from_an_attribute_table_may_hold_commas(tmp_path):
    path = write_tif(tmp_path / "a.tif", np.array([[21, 22, 30, 31]], "u1"))
    rows = {21: "Developed, Open", 22: "Developed", 30: "Not mapped", 31: "Forêt"}
    (tmp_path / "a.tif.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><GDALRasterAttributeTable>'
        '<FieldDefn index="0"><Name>V</Name><Type>0</Type><Usage>5</Usage></FieldDefn>'
        '<FieldDefn index="1"><Name>N</Name><Type>2</Type><Usage>2</Usage></FieldDefn>'
        + "".join(f'<Row index="{k}"><F>{v}</F><F>{rows[v]}</F></Row>' for k, v in enumerate(rows))
        + "</GDALRasterAttributeTable></PAMRasterBand></PAMDataset>",
        encoding="utf-8",
    )
    for rule, expected in (("developed,open, FORÊT", [1, 0, 0, 1]), ("not mapped", [0, 0, 1, 0])):
        assert bg.read_mask(path, where=rule).to_array()[0].tolist() == expected
