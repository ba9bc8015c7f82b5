import numpy as np
from numba import njit
from numpy.testing import assert_allclose
from scipy.special import log1p

from riskbatch.pricing.elementary import complex_exp, complex_log1p, complex_sqrt, reciprocal


@njit
def evaluate(z):
    return complex_exp(z), complex_log1p(z), complex_sqrt(z), reciprocal(z)


def test_the_functions_agree_with_the_c_library_in_every_quadrant():
    rng = np.random.default_rng(2)
    z = np.exp(rng.uniform(-40, 6, 4000) + 1j * rng.uniform(-3, 3, 4000))
    z = z[abs(1 + z) > 0.2]
    expected = np.transpose([np.exp(z), log1p(z), np.sqrt(z), 1 / z])
    assert_allclose([evaluate(one) for one in z], expected, rtol=1e-13)
