import pytest

from mixscale.columns.derived import Aggregate, Derived
from mixscale.explain.log_words import named, stated


@pytest.mark.parametrize(
    ("aggregate", "source", "level", "value", "fact", "name"),
    [
        (
            Aggregate.DAYS_SINCE_LAST,
            "day",
            None,
            "210",
            "last seen 210 days ago",
            "last seen long ago",
        ),
        (Aggregate.DISTINCT, "Order ID", None, "12", "12 orders", "many orders"),
        (Aggregate.TOTAL, "Sales", None, "1,210", "1,210 in total sales", "high total sales"),
        (
            Aggregate.MEAN,
            "UnitPrice",
            None,
            "4",
            "4 in unit price per event",
            "high average unit price",
        ),
        (
            Aggregate.SHARE,
            "Category",
            "Technology",
            "80%",
            "Technology in 80% of events",
            "mostly Technology",
        ),
    ],
)
def test_derived_columns_are_spoken_of_as_customers_are(
    aggregate, source, level, value, fact, name
):
    column = Derived(name="any", aggregate=aggregate, source=source, level=level)
    assert (stated(column, value), named(column, True, 0.8)) == (fact, name)
