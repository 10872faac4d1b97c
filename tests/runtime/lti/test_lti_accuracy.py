"""Filters and badly scaled models: the result is right to 1e-8, or is refused with the reason."""

import mpmath
import numpy as np
import pytest
from lti_trials import METHODS, TRANSFER_FORMS, Reference, error_of, exact_polynomials, trial
from numpy.testing import assert_allclose
from scipy import signal

from deltaflux import lti

pytestmark = pytest.mark.filterwarnings("error")


def butterworth(order, cutoff):
    """As SciPy's transfer function and in its state space, and the exact poles."""
    poles = 2j * np.pi * cutoff * np.exp(1j * np.pi * (np.arange(order) + 0.5) / order)
    model = signal.lti(*signal.butter(order, 2 * np.pi * cutoff, analog=True))
    return (model, model.to_ss()), poles


def dc_gain(model):
    rest = mpmath.eye(len(model.A)) - mpmath.matrix(model.A)
    with mpmath.workdps(150):
        return float((mpmath.matrix(model.C) * mpmath.lu_solve(rest, model.B))[0]) + model.D.item()


def assert_poles(found, expected, tolerance=1e-9):
    assert len(found) == len(expected)
    assert np.abs(found[:, None] / expected - 1).min(axis=0).max() < tolerance


@pytest.mark.parametrize("seed", range(45))  # each family in each form
def test_conversions_agree_with_mpmath_and_do_not_trail_scipy(seed):
    for outcome in trial(seed, [METHODS[seed % len(METHODS)], METHODS[(5 * seed + 1) % len(METHODS)]]):
        if outcome.refusal:
            assert outcome.form not in TRANSFER_FORMS, outcome
            assert "float64 cannot hold" in outcome.refusal
        else:
            assert outcome.error <= 1e-8, outcome
            assert outcome.ratio <= 10, outcome


@pytest.mark.parametrize(
    ("cutoff", "dt", "method", "radius"),
    [
        (1e4, 1e-5, "zoh", 0.885),
        (1e4, 1e-5, "foh", 0.885),
        (1e3, 1 / 48e3, "foh", 0.975),
        (10, 1e-4, "matched", 0.9988),
    ],
)
def test_an_eighth_order_butterworth_filter_stays_stable_and_keeps_its_gain(cutoff, dt, method, radius):
    models, poles = butterworth(8, cutoff)
    for model in models:
        sampled = lti.c2d(model, dt, method)
        assert_poles(sampled.poles(), np.exp(poles * dt))
        assert np.abs(sampled.poles()).max() == pytest.approx(radius, abs=5e-4)
        assert dc_gain(sampled) == pytest.approx(1, abs=1e-10)
        assert_poles(lti.c2delta(model, dt).poles(), np.expm1(poles * dt) / dt)


def test_a_converted_transfer_function_can_be_used_by_programs_that_do_not_balance():
    num, den = signal.cheby1(5, 1, [3e3, 4e3], "bandstop", analog=True)
    sampled = lti.c2d((num, den), 1e-5, "tustin", prewarp=3.1e3).to_control()
    assert sampled(np.exp(0.031j)) == pytest.approx(signal.freqs(num, den, [3.1e3])[1][0], abs=1e-9)


def test_a_sixth_order_filter_makes_the_round_trip():
    models, poles = butterworth(6, 50)
    for model in models:
        back = lti.d2c(lti.c2d(model, 1e-4))
        assert_poles(back.poles(), poles)
        assert back.poles().real.max() == pytest.approx(-81.3, abs=0.05)


def test_states_keep_their_meaning_in_any_units():
    rng = np.random.default_rng(0)
    A, B, C, units = rng.normal(size=(4, 4)), rng.normal(size=(4, 2)), rng.normal(size=(1, 4)), np.logspace(-8, 8, 4)
    plain, odd = lti.StateSpace(A, B, C), lti.StateSpace(A * units / units[:, None], B / units[:, None], C * units)
    conversions = [lambda model, method=each: lti.c2d(model, 0.1, method) for each in ("foh", "tustin", "geometric")]
    conversions += [lambda model: lti.d2d(lti.c2d(model, 0.1), 0.03), lambda model: lti.c2delta(model, 0.1)]
    for convert in conversions:
        one, other = convert(plain), convert(odd)
        assert_allclose(other.A / units * units[:, None], one.A, rtol=1e-11)
        assert_allclose(other.B * units[:, None], one.B, rtol=1e-11)
    Q = np.diag(units**2)
    assert_allclose(lti.sampled_lqr(odd, Q, np.eye(2), 0.1) / units, lti.sampled_lqr(plain, np.eye(4), np.eye(2), 0.1))
    noise = lti.sampled_noise(odd, np.diag(units**-2), 0.1) * units * units[:, None]
    assert_allclose(noise, lti.sampled_noise(plain, np.eye(4), 0.1), rtol=1e-11)


def test_the_transfer_function_of_twelve_lags():
    rates = np.logspace(-1, 3, 12)
    model = lti.StateSpace(np.diag(-rates), np.ones(12), np.ones(12))
    num, den = lti.ss2tf(model)
    assert num[-1] / den[-1] == pytest.approx(17.632, abs=5e-4)
    zeros, poles, gain = lti.ss2zpk(model)
    for s in (0, 0.3j, 40j, 1e5j):
        assert np.polyval(num, s) / np.polyval(den, s) == pytest.approx(np.sum(1 / (s + rates)), rel=1e-13)
        assert gain * np.prod(s - zeros) / np.prod(s - poles) == pytest.approx(np.sum(1 / (s + rates)), rel=1e-13)


def test_coefficients_that_cannot_hold_the_poles_are_refused_or_announced():
    (model, _), poles = butterworth(8, 10)
    with pytest.raises(ValueError, match="Use ss2zpk"):
        lti.ss2tf(lti.c2d(model, 1e-4))
    assert_poles(lti.ss2zpk(lti.c2d(model, 1e-4))[1], np.exp(poles * 1e-4), 1e-14)
    with pytest.warns(RuntimeWarning, match="coefficients hold"):
        lti.ss2tf(lti.c2d(butterworth(4, 10)[0][0], 1e-4))


def test_repeated_poles_and_rounding_noise_give_no_false_roots():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    plain = lti.tf2ss([2], np.poly([-1, -2, -3]))
    assert not len(lti.ss2zpk((turn @ plain.A @ turn.T, turn @ plain.B, plain.C @ turn.T, 0))[0])
    zeros, poles, _ = lti.ss2zpk(lti.tf2ss([1, 0, 0], np.poly([-1] * 5)))
    assert zeros.tolist() == [0, 0]
    assert_allclose(poles, [-1] * 5, rtol=1e-14)


def test_poles_near_zero_are_right_or_refused():
    poles = np.array([np.pi, 1e-8, 1e-9])
    for model in (lti.StateSpace(np.diag(poles), np.ones(3), dt=0.1), ([], poles, 1, 0.1), ([1], np.poly(poles), 0.1)):
        assert_poles(lti.d2c(model).poles(), np.log(poles) / 0.1, 1e-8)
    stiff = lti.c2d(lti.StateSpace([[-15, 14], [14, -15]], [1, 0]), 1)  # e^−29 is in the last three digits
    with pytest.raises(ValueError, match="so near to zero"):
        lti.d2c(stiff)
    assert_allclose(lti.d2d(stiff, 1.5).A, np.full((2, 2), np.exp(-1.5) / 2))


def test_a_slow_mode_survives_beside_a_very_fast_one():
    sampled = lti.c2d(lti.StateSpace([[-1e-3, 1], [0, -1e12]], [0, 1e12], [1e-3, 0]), 1)
    assert sampled.A[0, 0] == pytest.approx(np.exp(-1e-3), rel=1e-15)
    assert dc_gain(sampled) == pytest.approx(1, rel=1e-12)


def test_the_other_entries_make_up_for_a_coarse_diagonal():
    matrices, dt = signal.tf2ss(*signal.ellip(10, 1, 40, 1, analog=True)), 1e-4
    sampled, expected = lti.c2d(matrices, dt, "euler"), Reference(*exact_polynomials(*matrices), dt).expected("euler")
    assert error_of((sampled.A, sampled.B, sampled.C, sampled.D), *expected) < 1e-8
    assert error_of(signal.cont2discrete(matrices, dt, "euler")[:4], *expected) > 1e-7
    assert_allclose(sampled.A, np.eye(10) + dt * matrices[0], rtol=1e-9)


def test_states_that_cannot_hold_the_result_are_refused_and_the_remedy_works():
    model = signal.lti(*signal.ellip(10, 3, 30, 1, analog=True)).to_ss()
    with pytest.raises(ValueError, match=r"float64 cannot hold.*ss2zpk"):
        lti.c2d(model, 1e-3)
    assert dc_gain(lti.c2d(lti.ss2zpk(model), 1e-3)) == pytest.approx(10 ** (-3 / 20), rel=1e-10)
    assert len(lti.c2d(model, 1e-3, tolerance=None).A) == 10


def test_a_filter_wholly_above_the_nyquist_frequency_is_not_refused():
    sampled = lti.c2d(signal.butter(4, 1e4, "high", analog=True), 1, "foh")
    assert np.abs(lti.simulate(sampled, [1, 0, -1, 0])).max() < 1e-14


def test_a_period_too_short_for_the_shift_form_is_announced():
    with pytest.warns(RuntimeWarning, match="c2delta"):
        assert lti.c2d(([1], [1, 1]), 1e-11).A.item() == np.exp(-1e-11)


def test_integrators_and_undamped_modes_are_not_refused_in_any_states():
    turn = np.random.default_rng(1).normal(size=(4, 4))
    for poles in ([0, 0, 0, -1], [1j, -1j, 1j, -1j], [0, 0, 2j, -2j]):
        plain = lti.tf2ss([1], np.poly(poles))
        model = lti.StateSpace(np.linalg.solve(turn, plain.A @ turn), np.linalg.solve(turn, plain.B), plain.C @ turn)
        for method in ("zoh", "tustin"):
            assert_allclose(lti.d2c(lti.c2d(model, 1e-3, method), method).A, model.A, atol=1e-10)
