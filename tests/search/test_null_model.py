import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression

from mixscale.search.null_model import _rising


@given(st.lists(st.floats(0, 100)))
def test_the_rising_fit_is_scipys(values):
    values = np.array(values)
    np.testing.assert_allclose(_rising(values), isotonic_regression(values).x, atol=1e-9)
