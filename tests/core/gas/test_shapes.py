import numpy as np
import pytest
from numpy.testing import assert_allclose

from gasledger.core.gas.fundamental import shapes
from gasledger.core.gas.fundamental.shapes import Exponentials, Products, Shape

AWKWARD = [
    Shape(0, 0),
    Shape(1, -13),
    Shape(1, -0.5),
    Shape(1, -1),
    Shape(2, 0.1),
    Shape(3, 0.2),
    Shape(3, 0.3),
    Shape(3, 0.3),
    Shape(0, 1.125, (1.0,)),
    Shape(9, 23, (0.0, 1.0)),
    Shape(2, 0, (0.5, -0.25)),
]


@pytest.mark.parametrize("way", [Exponentials, Products])
def test_values_are_those_of_the_formula(way):
    tau, delta = np.array([0.4, 1.0, 1.7]), np.array([1e-6, 0.8, 3.0])
    values = way(AWKWARD, 4, np.float64)
    found = values(np.array([np.log2(tau), np.log2(delta), delta, delta**2]), np.full((values.rows, 3), np.nan))
    expected = [tau**t * delta**d * np.exp(-np.polyval([*decay[::-1], 0], delta)) for d, t, decay in AWKWARD]
    assert_allclose(found, expected, rtol=1e-13)


@pytest.mark.parametrize(
    ("current", "way"), [("X86_V4", Exponentials), ("AVX512_SKX", Exponentials), ("baseline(X86_V2)", Products)]
)
def test_exponentials_serve_only_where_they_are_vectorised(monkeypatch, current, way):
    monkeypatch.setattr(shapes, "opt_func_info", lambda *_: {"exp2": {"dd": {"current": current}}})
    assert shapes.quickest.__wrapped__() is way
