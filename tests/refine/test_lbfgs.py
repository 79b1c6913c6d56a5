import numpy as np
import pytest
import scipy

from strategic_plugins._solvers.lbfgs import lowest_point


@pytest.mark.parametrize("seed", range(5))
def test_bounded_least_squares(seed):
    rng = np.random.default_rng(seed)
    A, b = rng.normal(size=(30, 12)) * rng.uniform(0.2, 5, 12), rng.normal(size=30)

    def squares(x):
        return (A @ x - b) @ (A @ x - b), 2 * A.T @ (A @ x - b)

    bounds = scipy.optimize.Bounds(np.zeros(12), np.full(12, np.inf))
    found, ended = lowest_point(squares, np.ones(12), bounds, progress=1e-13, most_steps=500)
    assert ended
    assert found == pytest.approx(scipy.optimize.nnls(A, b)[0], abs=1e-5)


def test_a_curved_valley_and_the_limit_on_steps():
    def valley(x):
        return scipy.optimize.rosen(x), scipy.optimize.rosen_der(x)

    start = np.array([-1.2, 1.0])
    found, ended = lowest_point(valley, start, None, progress=1e-14, most_steps=200)
    assert ended
    assert found == pytest.approx([1, 1], abs=1e-5)
    assert not lowest_point(valley, start, None, progress=1e-14, most_steps=3)[1]
