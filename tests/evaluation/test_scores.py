from collections import Counter
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

from mixscale.evaluation import scores as scores_module
from mixscale.evaluation.scores import scores
from tests.helpers import clusters_in, labels_in, run, summary_of, written


def expected_scores(classes, clusters):
    table = metrics.cluster.contingency_matrix(classes, clusters)
    square = np.zeros((4, 4))
    square[: table.shape[0], : table.shape[1]] = table
    return {
        "accuracy": max(square[range(4), order].sum() for order in permutations(range(4)))
        / len(classes),
        "purity": table.max(axis=0).sum() / len(classes),
        "rand": metrics.rand_score(classes, clusters),
        "adjusted_rand": metrics.adjusted_rand_score(classes, clusters),
        "nmi": metrics.normalized_mutual_info_score(classes, clusters, average_method="geometric"),
        "homogeneity": metrics.homogeneity_score(classes, clusters),
        "completeness": metrics.completeness_score(classes, clusters),
        "recovery_rate": metrics.homogeneity_score(classes, clusters),
    }


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=1))
def test_scores_equal_scikit_learns(pairs):
    clusters, classes = zip(*pairs, strict=True)
    assert scores(Counter(pairs)) == pytest.approx(expected_scores(classes, clusters), abs=1e-9)


def test_billions_of_rows_do_not_overflow():
    found = scores(Counter({(0, 0): 3 * 10**9, (0, 1): 10**9, (1, 0): 10**9, (1, 1): 3 * 10**9}))
    assert (found["rand"], found["adjusted_rand"]) == pytest.approx((5 / 8, 1 / 4))


@pytest.mark.usefixtures("small_batches")
def test_fit_and_evaluate_score_their_labels(census):
    fitted = summary_of(
        "fit", census, "--k", 3, "--label", "group", "--keep", "group", "--out", "out"
    )
    expected = expected_scores(labels_in("out")["group"].to_pylist(), clusters_in("out"))
    assert fitted["scores"] == pytest.approx(expected)
    assert fitted["columns"]["group"]["role"] == "ignored"
    evaluated = summary_of("evaluate", "out/labels", "--label", "group", "--cluster", "cluster")
    assert evaluated["scores"] == pytest.approx(expected)


def test_rows_without_a_class_or_cluster_are_left_out_and_counted():
    path = written({"known": ["a", "a", "b", None, "b"], "found": [1, 1, 2, 2, None]})
    result = run("evaluate", path, "--label", "known", "--cluster", "found")
    assert "3 rows scored" in result.stdout
    assert "left out 2 rows" in result.stderr


@pytest.mark.parametrize("alone", [True, False])
def test_the_best_pairs_are_found_however_scipys_solver_is_loaded(alone, monkeypatch):
    monkeypatch.setattr(
        scores_module, "_assignment_solver", scores_module._assignment_solver.__wrapped__
    )
    if not alone:
        monkeypatch.setattr(scores_module, "module_from_spec", None)
    rows, columns = scores_module.best_pairs(np.array([[5, 4, 0], [6, 1, 0], [3, 2, 1]]))
    assert (rows.tolist(), columns.tolist()) == ([0, 1, 2], [1, 0, 2])
