import pytest

from config.numbers import parse_number


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("3e5", 300_000),
        ("3E+05", 300_000),
        (" 010 ", 10),
        ("0,15", 0.15),
        ("0,150", 0.15),
        ("12,5", 12.5),
        ("1,5e3", 1500),
        ("1.532", 1.532),
        (".5", 0.5),
        ("\u22123.5", -3.5),
        ("300 000", 300_000),
        ("300_000", 300_000),
        ("1\u00a0234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1,000,000", 1_000_000),
    ],
)
def test_spellings(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize("text", ["", "nan", ".inf", "1e999", "1:30", "0x10", "1 2", "1,2,3", "5%"])
def test_not_numbers(text):
    with pytest.raises(ValueError, match="is not a number"):
        parse_number(text)


def test_percentages_where_allowed():
    assert parse_number("20%", percent=True) == 0.2
    assert parse_number("12,5 %", percent=True) == 0.125


def test_a_mark_that_might_group_thousands_is_refused():
    with pytest.raises(ValueError, match=r"ambiguous: write 300000 or 300\.000"):
        parse_number("300,000")
    with pytest.raises(ValueError, match="ambiguous: write 1532 or 1,532"):
        parse_number("1.532", ",")
    assert parse_number("1,532", ",") == 1.532
