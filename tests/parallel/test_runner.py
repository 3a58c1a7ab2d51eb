from hypothesis import given
from hypothesis import strategies as st

from mixscale.parallel.runner import FAN_IN, as_tree, fold_as_tree, merge_in_order


@given(st.integers(1, 700), st.integers(0, 4))
def test_groups_of_partitions_give_the_same_tree_of_sums(count, depth):
    def merge(left, right):
        return f"({left}+{right})"

    def tree(nodes):
        return as_tree(nodes, lambda group: merge_in_order(merge, *group))

    items, size = range(count), FAN_IN**depth
    groups = [fold_as_tree(str, items[first : first + size], merge) for first in items[::size]]
    assert tree(groups) == tree(list(map(str, items)))
