import numpy as np
import pytest

from mixscale.columns.gap_codes import gap_codes

SCALE = [1, 2, 3, 4, 5] * 8
AGES = list(range(18, 91))
AMOUNTS = np.round(np.random.default_rng(0).lognormal(5, 1, 200), 2).tolist()


def verdict(values, name="x"):
    found = gap_codes(name, np.array(values, float))
    return found and (list(map(float, found.codes)), found.plain)


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (SCALE, [99]),
        (SCALE, [97, 98, 99]),
        (SCALE, [-9]),
        (SCALE, [-1]),
        (SCALE, [-9, -8, 99]),
        (list(range(11)) * 3, [77, 88]),
        ([0, 1] * 20, [-99]),
        (AGES, [999]),
        ([*AGES, 98, 99], [998, 999]),
        (AGES, [-1]),
        (AGES, [-999.9]),
        (AMOUNTS, [-999]),
        (AMOUNTS, [9_999_999]),
        ([x / 2 for x in range(-40, 60)], [-9999]),
    ],
)
def test_a_code_far_outside_the_other_values_is_plain(values, codes):
    assert verdict(values + codes * 3) == (codes, True)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("x", [5, 12, 19, 35, 49, 60, 79, 99] * 5),
        ("price", [*SCALE, 99, 99]),
        ("x", [-1, 0, 1] * 10),
        ("x", [-1, 1] * 20),
        ("x", [-2, -1, 1, 2] * 10),
        ("x", [-1, 0, 1, 2, 3] * 10),
        ("quantity", [*SCALE, -1, -1]),
        ("capital_gain", [0] * 200 + [2174, 7688, 15024, 41310, 99999, 99999]),
        ("x", [*AGES, 99]),
        ("x", list(range(-9, 30))),
        ("x", list(range(1, 10)) * 5),
        ("x", [1, 2, 3, 99]),
    ],
)
def test_values_that_only_look_like_codes_are_left_alone(name, values):
    assert verdict(values, name) is None


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ([*SCALE, 9, 9, 9], 9),
        ([*range(61), 99, 99, 99], 99),
        ([5, 9, 19, 99] * 10, 99),
        ([*range(28), *[999] * 200], 999),
        ([*range(60), -1, -1], -1),
        ([*AMOUNTS, -99], -99),
        ([0] * 200 + [2174, 7688, 15024, 99999, 99999], 99999),
    ],
)
def test_a_code_that_could_be_a_value_is_only_suspected(values, code):
    assert verdict(values) == ([code], False)
