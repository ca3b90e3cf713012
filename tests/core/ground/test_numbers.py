import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.ground.errors import InputError
from core.ground.numbers import Range, percent, plain, power_of_ten, readable, with_error


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0, "0"),
        (1260.4, "1,260"),
        (0.03125, "0.0312"),
        (-2.5, "−2.5"),
        (7.67e6, "7.67×10⁶"),
        (9.999e-6, "10⁻⁵"),
        (99.97, "100"),
    ],
)
def test_readable(value, text):
    assert readable(value) == text


def test_numbers_past_the_range_of_floats_display():
    assert power_of_ten(351.62764) == "4.24×10³⁵¹"


def test_an_estimate_keeps_the_digits_that_its_error_supports():
    assert with_error(201.37, 2.9) == "201 ± 3"
    assert with_error(799.613, 0.14) == "799.6 ± 0.1"
    assert (with_error(50.02, 0.7), with_error(-0.5, 0.013)) == ("50.0 ± 0.7", "−0.50 ± 0.01")
    assert with_error(5, 0) == "5"


def test_a_share_never_rounds_to_none_or_all():
    assert [percent(each) for each in (0, 1e-9, 0.2596, 0.99999, 1)] == [
        "0 %",
        "under 0.01 %",
        "26 %",
        "over 99.9 %",
        "100 %",
    ]


@pytest.mark.parametrize("text", ["nan", "inf", "", "1_000", "0x10", "1e999", "-1", "1,5", "٣", "1e-200"])
def test_a_bad_value_is_quoted(text):
    with pytest.raises(InputError, match=f'c is "{text}"') as caught:
        Range(low=0).check("c", text)
    assert caught.value.field == "c"


@given(st.floats(1e-30, 1e12))
def test_plain_text_reads_back_exactly(value):
    assert Range().check("x", plain(value)) == value
