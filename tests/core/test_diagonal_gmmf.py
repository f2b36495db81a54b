"""Diagonal GMMf weights each period's own estimate by its signal over its variance."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gmmf
from gmmf._core.estimators import diagonal_omega


def test_with_one_constant_instrument_for_each_period_it_is_gmmf():
    period = np.repeat([0, 1, 2], [5, 20, 50])
    z = np.eye(3)[period]
    y, v = np.random.default_rng(0).standard_normal((2, 75))
    x = 1 + v * (1 + period)
    moments = gmmf.Moments.from_arrays(y, x, z)
    with pytest.raises(ValueError, match="omega_diagonal"):
        gmmf.estimate(moments, "gmmf_diag")
    moments = replace(moments, omega_diagonal=diagonal_omega(z, x - z @ moments.pi, period))
    for function in (gmmf.estimate, gmmf.weights, gmmf.std_error):
        assert_allclose(function(moments, "gmmf_diag"), function(moments, "gmmf"))
