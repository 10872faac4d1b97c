"""The worked examples of three texts, with their misprints put right:

Shieh, Wang and Yates, "Discrete-continuous model conversion" (1980); Naumović, "Some discretizing problems in control
theory"; Vardy, "Digital control: fundamentals".
"""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose

from deltaflux import lti
from deltaflux.lti.series import routh_quotients

SHIEH = lti.StateSpace([[1, 2], [3, -4]], [[2, 0], [1, 1]])
SHIEH_34 = lti.StateSpace([[1.45412, 0.38920], [0.58381, 0.48111]], [[0.64872, 0.05190], [0.32437, 0.16865]], dt=0.25)


def assert_model(model, A, B, tolerance):
    assert_allclose(model.A.ravel(), np.ravel(A), atol=tolerance, rtol=0)
    assert_allclose(model.B.ravel(), np.ravel(B), atol=tolerance, rtol=0)


def test_shieh_34():
    assert_model(lti.c2d(SHIEH, 0.25), SHIEH_34.A, SHIEH_34.B, 1e-4)


@pytest.mark.parametrize(
    ("j", "m", "G", "H"),
    [
        (1, 1, [1.4615, 0.4102, 0.6154, 0.4359], [0.6666, 0.0513, 0.3334, 0.1795]),
        (1, 2, [1.4561, 0.3939, 0.5909, 0.4713], [0.6530, 0.0518, 0.3265, 0.1711]),
        (1, 3, [1.4550, 0.3913, 0.5869, 0.4769], [0.6507, 0.0519, 0.3254, 0.1697]),
        (2, 1, [1.4561, 0.3939, 0.5909, 0.4713], [0.6531, 0.0518, 0.3266, 0.1711]),
        (2, 2, [1.4546, 0.3903, 0.5856, 0.4788], [0.6498, 0.0519, 0.3250, 0.1692]),
    ],
)
def test_shieh_35_and_36(j, m, G, H):
    assert_model(lti.c2d(SHIEH, 0.25, "geometric", order=j, substeps=m), G, H, 1.5e-4)


def test_shieh_36_with_three_substeps_is_misprinted():
    model = lti.c2d(SHIEH, 0.25, "geometric", order=2, substeps=3)
    assert (model.A[0, 0], model.B[0, 0]) == pytest.approx((1.454342, 0.649199), abs=1e-6)


def test_shieh_9c_is_misprinted():
    X, eye = SHIEH.A * 0.25, np.eye(2)
    behind = eye - X / 2 + 7 / 72 * X @ X - X @ X @ X / 144
    expected = 0.25 * np.linalg.solve(behind, (eye + X @ X / 72) @ SHIEH.B)
    assert_allclose(lti.c2d(SHIEH, 0.25, "geometric", order=3).B, expected, atol=1e-14)


@pytest.mark.parametrize(
    ("method", "order", "A", "B"),
    [
        ("truncated", 1, [1.04560, 1.82744, 2.74120, -3.52304], [1.95932, 0.02630, 0.97968, 0.90054]),
        ("truncated", 2, [1.01419, 1.96861, 2.95293, -3.90733], [1.99850, 0.00598, 0.99927, 0.98132]),
        ("truncated", 3, [1.00341, 1.99299, 2.98951, -3.97907], [1.99991, 0.00138, 0.99998, 0.99581]),
        ("continued-fraction", 2, [1.007460, 1.983676, 2.975556, -3.951780], [1.999298, 0.003124, 0.999666, 0.990289]),
        ("continued-fraction", 3, [1.000747, 1.998432, 2.997691, -3.995378], [1.999963, 0.000306, 1.000018, 0.999076]),
        ("continued-fraction", 4, [1.000061, 1.999824, 2.999780, -3.999546], [1.999973, 0.000029, 1.000007, 0.999911]),
        ("geometric", 1, [1.00746, 1.98368, 2.97556, -3.95178], [1.99930, 0.00313, 0.99967, 0.99029]),
        ("geometric", 3, [1.00075, 1.99844, 2.99772, -3.99538], [1.99998, 0.00030, 1.00003, 0.99908]),  # B corrected
        ("geometric", 5, [1.00009, 1.99977, 2.99965, -3.99937], [1.999975, 0.00004, 0.99997, 0.99987]),
    ],
)
def test_shieh_37(method, order, A, B):
    assert_model(lti.d2c(lti.c2d(SHIEH, 0.25), method, order=order), A, B, 1e-4)


def test_shieh_26_and_the_limits_of_the_series():
    assert routh_quotients(4) == [1, -3, Fraction(5, 4), Fraction(-28, 9)]
    for method in ("truncated", "continued-fraction", "geometric"):
        assert_model(lti.d2c(lti.c2d(SHIEH, 0.25), method, order=41), SHIEH.A, SHIEH.B, 1e-12)
    with pytest.raises(ValueError, match=r"0\.285714"):
        lti.c2d(SHIEH, 0.29, "geometric", substeps=1)


def test_shieh_3b_holds_the_mean_of_two_samples():
    u = np.r_[np.zeros((1, 2)), np.random.default_rng(0).normal(size=(9, 2))]
    expected = lti.simulate(lti.c2d(SHIEH, 0.25), (u[:-1] + u[1:]) / 2)
    assert_allclose(lti.simulate(lti.c2d(SHIEH, 0.25, hold="mean"), u)[:-1], expected, atol=1e-12)


def test_naumovic_double_integrator():
    assert_model(lti.d2c(lti.StateSpace([[1, 0.3], [0, 1]], [0.045, 0.3], dt=0.3)), [0, 1, 0, 0], [0, 1], 1e-13)


def test_naumovic_delay():
    model = lti.c2d(lti.StateSpace([[1, 0], [1, 1]], [1, 0]), 0.3, delay=0.2)
    assert_model(model, [[1.350, 0, 0.245], [0.405, 1.350, 0.050], [0, 0, 0]], [0.105, 0.005, 1], 5e-4)


def test_naumovic_22_and_23_are_misprinted():
    fast, eye = lti.c2d(SHIEH, 0.05), np.eye(2)
    slow, steady = lti.d2d(fast, 0.25), np.linalg.solve(fast.A - eye, fast.B)
    assert_allclose(np.linalg.solve(SHIEH.A, SHIEH.B), steady, atol=1e-12)
    assert_allclose(slow.B, (slow.A - eye) @ steady, atol=1e-12)


def test_vardy_servo():
    model = lti.c2d(lti.StateSpace([[0, 1], [0, -1]], [0, 10], [1, 0]), 0.1)
    assert_model(model, [1, 0.0952, 0, 0.905], [0.0484, 0.952], 5e-4)


def test_vardy_canonical_form_and_step_sequence():
    model = lti.tf2ss([1, 0], [1, -3, 2], dt=1)
    assert_model(model, [0, 1, -2, 3], [0, 1], 0)
    for form in (model, lti.to_delta(model)):
        assert lti.simulate(form, np.ones(5)).ravel().tolist() == [0, 1, 4, 11, 26]


def test_vardy_inverse_z_transform():
    k = np.arange(12)
    response = lti.simulate(lti.tf2ss([0.5, 0], np.poly([0.5, 0.7]), dt=1), 1.0 * (k == 0))
    assert_allclose(response.ravel(), -2.5 * 0.5**k + 2.5 * 0.7**k, atol=1e-14)


def test_the_delta_form_as_it_should_have_been_printed():
    """The disc is centred on −1/T; the input matrix is B_δ; the transition matrix is I + AT·φ1(AT)."""
    assert lti.delta_region(0.01) == (-100, 100)
    assert lti.stability_margin(lti.DeltaModel(-199, 1, dt=0.01)) == pytest.approx(1)
    assert lti.stability_margin(lti.DeltaModel(-1 + 50j, 1, dt=0.01)) < 0
    mean = lti.van_loan([[SHIEH.A, np.eye(2)], [None, np.zeros((2, 2))]], 0.25)[0][1] / 0.25
    assert_model(lti.c2delta(SHIEH, 0.25), SHIEH.A @ mean, mean @ SHIEH.B, 1e-13)
    assert_allclose(np.eye(2) + 0.25 * SHIEH.A @ mean, SHIEH_34.A, atol=1e-4)
