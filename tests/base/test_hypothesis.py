import numpy as np

from corrected_tests.base.hypothesis import Hypothesis


def test_a_variance_lost_to_rounding_leaves_the_statistic_positive():
    def fvalue(correlation):
        cov = np.array([[1, correlation], [correlation, 1]])
        return Hypothesis(np.eye(2), np.zeros(2), np.array([1.0, -1.0]), cov).fvalue

    assert 1e12 < fvalue(1 + 1e-15) < fvalue(1 - 1e-15)
