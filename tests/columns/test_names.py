import pytest

import mixscale
from tests.helpers import labels_in
from tests.texts import roles_of

TABLE = {name: [1, 2, 2, 3] for name in ("q1", "q2", "q10", "Q3[a]", "a*", "ab")}


def left_out(**options):
    return [name for name, role in roles_of(TABLE, **options).items() if role == "ignored"]


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("q*", ["q1", "q2", "q10"]),
        ("q?,ab", ["q1", "q2", "ab"]),
        ("q[2-9]", ["q2"]),
        ("Q3[*]", ["Q3[a]"]),
        ("a*", ["a*"]),
    ],
)
def test_a_pattern_names_the_columns_that_fit_it_unless_it_is_a_name(pattern, names):
    assert left_out(ignore=pattern) == names


def test_a_pattern_that_fits_no_column_is_refused():
    with pytest.raises(mixscale.InputError, match=r"no column 'z\*', which --ignore names"):
        left_out(ignore="z*")


def test_a_name_wins_over_another_roles_pattern():
    roles = roles_of(TABLE, categorical="q*", numeric="q1", ignore="*0")
    assert [roles[name] for name in ("q1", "q2", "q10")] == ["numeric", "categorical", "ignored"]


def test_orders_weights_and_kept_columns_take_patterns():
    assert roles_of(TABLE, ordinal={"q?": [3, 2, 1]})["q2"] == "ordinal"
    assert left_out(weight={"q1": 2, "q*": 0}) == ["q2", "q10"]
    mixscale.fit(TABLE, 2, columns="q*", keep="Q*", out="out")
    assert labels_in("out")["Q3[a]"].to_pylist() == TABLE["Q3[a]"]
