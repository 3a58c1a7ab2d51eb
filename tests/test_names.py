import ast
from collections import Counter

from tests.helpers import ROOT


def test_no_two_classes_share_a_name_but_the_one_that_kmodes_chose():
    trees = (ast.parse(file.read_text()) for file in ROOT.glob("mixscale/**/*.py"))
    names = Counter(
        node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == ["KPrototypes"]
