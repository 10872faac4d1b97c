import control
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, linalg, signal

from deltaflux import lti

DOUBLE_INTEGRATOR = lti.StateSpace([[0, 1], [0, 0]], [0, 1], [1, 0])


@st.composite
def models(draw, may_be_complex=True, siso=False):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n, m, p = draw(st.integers(1, 5)), *((1, 1) if siso else (draw(st.integers(1, 3)), draw(st.integers(1, 3))))
    unit = 1j if may_be_complex and draw(st.booleans()) else 0
    A, B, C, D = (rng.normal(size=shape) + unit * rng.normal(size=shape) for shape in ((n, n), (n, m), (p, n), (p, m)))
    A[:, 0] *= draw(st.booleans())  # singular, half of the time
    return lti.StateSpace(A, B, C, D)


def gain(model, at):
    return model.C @ np.linalg.solve(at * np.eye(len(model.A)) - model.A, model.B) + model.D


def assert_same(one, other, tolerance):
    for name in "ABCD":
        assert_allclose(getattr(one, name), getattr(other, name), atol=tolerance, rtol=0)


@pytest.mark.parametrize("method", ["zoh", "foh", "impulse", "bilinear", "euler", "backward_diff"])
@given(model=models(may_be_complex=False))
def test_shared_methods_agree_with_scipy(method, model):
    matrices = (model.A, model.B, model.C, model.D * (method != "impulse"))
    expected = lti.StateSpace(*signal.cont2discrete(matrices, 0.1, method))
    assert_same(lti.c2d(signal.StateSpace(*matrices), 0.1, method), expected, 1e-12)


@pytest.mark.parametrize(("method", "options"), [("zoh", {}), ("tustin", {}), ("tustin", {"prewarp": 9})])
@given(model=models() | st.just(DOUBLE_INTEGRATOR))
def test_round_trips_keep_the_matrices_and_the_response(method, options, model):
    back = lti.d2c(lti.c2d(model, 0.1, method, **options), method, **options)
    assert_same(back, model, 1e-9)
    assert_allclose(gain(back, 7j), gain(model, 7j), atol=1e-9)


@given(model=models())
def test_prewarp_is_exact_at_its_frequency(model):
    assert_allclose(gain(lti.c2d(model, 0.1, "tustin", prewarp=9), np.exp(0.9j)), gain(model, 9j), atol=1e-10)


@given(model=models(), ratio=st.sampled_from([1 / 3, 0.37, 1, 2.5, 3]))
def test_a_change_of_rate_equals_sampling_anew(model, ratio):
    assert_same(lti.d2d(lti.c2d(model, 0.1), 0.1 * ratio), lti.c2d(model, 0.1 * ratio), 1e-11)


@given(model=models(), quarters=st.integers(0, 13))
def test_a_delay_equals_a_shifted_input_at_a_finer_rate(model, quarters):
    u = np.random.default_rng(0).normal(size=(9, model.B.shape[1]))
    fine = np.pad(np.repeat(u, 4, axis=0), ((quarters, 0), (0, 0)))
    expected = lti.simulate(lti.c2d(model, 0.025), fine)[:36:4]
    assert_allclose(lti.simulate(lti.c2d(model, 0.1, delay=0.025 * quarters), u), expected, atol=1e-10)


@given(model=models())
def test_series_tend_to_the_zoh(model):
    assert_same(lti.c2d(model, 0.1, "taylor", order=25), lti.c2d(model, 0.1), 1e-13)
    assert_same(lti.c2d(model, 0.1, "geometric", order=6, substeps=300), lti.c2d(model, 0.1), 1e-7)


@given(model=models())
def test_delta_matrices_at_a_nanosecond_match_fifty_digits(model):
    n, m = model.B.shape
    with mpmath.workdps(50):
        block = mpmath.matrix(np.block([[model.A, model.B], [np.zeros((m, n + m))]]).tolist())
        exact = np.array(((mpmath.expm(block * 1e-9) - mpmath.eye(n + m)) / 1e-9).tolist(), complex)
    delta = lti.c2delta(model, 1e-9)
    assert_allclose(np.hstack([delta.A, delta.B]), exact[:n], atol=1e-12, rtol=0)


@given(model=models())
def test_shift_and_delta_forms_respond_alike(model):
    u, x0 = np.ones((20, model.B.shape[1])), np.ones(len(model.A))
    shift, delta = lti.c2d(model, 0.05), lti.c2delta(model, 0.05)
    assert_same(lti.to_delta(shift), delta, 1e-12)
    assert_allclose(lti.simulate(delta, u, x0), lti.simulate(shift, u, x0), atol=1e-10)
    assert lti.stability_margin(delta) * 0.05 == pytest.approx(lti.stability_margin(shift), abs=1e-12)


def test_matched_maps_poles_and_zeros_and_keeps_an_integrator_finite():
    lead = control.tf([2, 6], [1, 3, 7])
    assert_allclose(gain(lti.c2d(lead, 0.1, "matched"), 2j), control.c2d(lead, 0.1, "matched")(2j), atol=1e-12)
    servo = lti.tf2ss([10], [1, 1, 0])
    matched = lti.c2d(servo, 0.1, "matched")
    assert_allclose(np.roots(lti.ss2tf(matched)[0]), [-1])
    assert_allclose(gain(matched, np.exp(1e-5j)), gain(servo, 1e-4j), rtol=1e-4)


@given(model=models(siso=True))
def test_transfer_function_round_trip(model):
    assert_allclose(gain(lti.tf2ss(*lti.ss2tf(model)), 7j), gain(model, 7j), atol=1e-9)


def test_other_libraries_in_and_out():
    mimo = control.tf([[[1], [2, 1]], [[3], [5]]], [[[1, 1], [1, 2]], [[1, 0, 4], [1]]])
    assert_allclose(gain(lti.as_state_space(mimo), 1j), mimo(1j))
    assert_allclose(gain(lti.as_state_space(signal.ZerosPolesGain([-1], [-2, -3], 4)), 0), [[4 / 6]])
    assert_allclose(gain(lti.as_state_space(signal.TransferFunction([3], [1, 2])), 0), [[1.5]])
    sampled = lti.c2d(control.tf([1e-20], [1, 1]), 0.1)
    assert_allclose(lti.ss2tf(sampled)[0], [0, -1e-20 * np.expm1(-0.1)])
    for foreign in (sampled.to_scipy(), sampled.to_control()):
        assert foreign.dt == 0.1
        assert_same(lti.as_state_space(foreign), sampled, 0)


@given(model=models())
def test_cost_and_noise_match_quadrature(model):
    n, m = model.B.shape
    held = np.block([[model.A, model.B], [np.zeros((m, n + m))]])
    weight = linalg.block_diag(np.eye(n), 2 * np.eye(m))
    cost = integrate.quad_vec(lambda s: (E := linalg.expm(held * s)).conj().T @ weight @ E, 0, 0.4)[0]
    noise = integrate.quad_vec(lambda s: (E := linalg.expm(model.A * s)) @ E.conj().T, 0, 0.4)[0]
    Q, R, N = lti.sampled_cost(model, np.eye(n), 2 * np.eye(m), 0.4)
    assert_allclose(np.block([[Q, N], [N.conj().T, R]]), cost, atol=1e-9)
    assert_allclose(lti.sampled_noise(model, np.eye(n), 0.4), noise, atol=1e-9)


def test_noise_of_a_stiff_model():
    assert_allclose(lti.sampled_noise(lti.StateSpace(-1e6, 1), 1, 1.0), [[5e-7]])


def test_the_sampled_regulator_tends_to_the_continuous_one():
    K = lti.sampled_lqr(DOUBLE_INTEGRATOR, np.eye(2), 1, 1e-5)
    assert_allclose(K, [[1, np.sqrt(3)]], rtol=1e-4)
    model, (Q, R, N) = lti.c2d(DOUBLE_INTEGRATOR, 0.5), lti.sampled_cost(DOUBLE_INTEGRATOR, np.eye(2), 1, 0.5)
    assert_allclose(lti.sampled_lqr(DOUBLE_INTEGRATOR, np.eye(2), 1, 0.5), control.dlqr(model.A, model.B, Q, R, N)[0])


@given(st.floats(-1e30, 1e30).filter(lambda value: abs(value) > 1e-30))
def test_triplets(value):
    a, b, c = lti.to_triplet(value)
    assert max(abs(a), b) <= 32767
    assert a / b * 10.0**c == pytest.approx(value, rel=2e-5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: lti.StateSpace([[1, 2]], [1]), "square"),
        (lambda: lti.StateSpace(np.eye(2), [1, 2, 3]), "B has shape"),
        (lambda: lti.StateSpace(np.eye(2), [1, 2], [1, 2, 3]), "C has shape"),
        (lambda: lti.StateSpace(np.eye(2), [1, 2], [1, 2], [1, 2]), "D has shape"),
        (lambda: lti.StateSpace([[np.nan]], [1]), "finite"),
        (lambda: lti.StateSpace(1, 1, dt=0), "period"),
        (lambda: lti.c2d(DOUBLE_INTEGRATOR, -1), "period"),
        (lambda: lti.c2d(DOUBLE_INTEGRATOR, 1, "zho"), "Unknown method"),
        (lambda: lti.c2d(DOUBLE_INTEGRATOR, 1, order=2), "takes no order"),
        (lambda: lti.c2d(DOUBLE_INTEGRATOR, 1, "taylor", order=0), "order"),
        (lambda: lti.c2d(DOUBLE_INTEGRATOR, 1, "tustin", delay=0.5), "fraction"),
        (lambda: lti.c2d(DOUBLE_INTEGRATOR, 1, "tustin", prewarp=4), "Nyquist"),
        (lambda: lti.c2d(lti.StateSpace(np.eye(2), np.eye(2)), 1, "matched"), "SISO"),
        (lambda: lti.c2d(lti.StateSpace(1e9, 1), 1), "overflows"),
        (lambda: lti.c2d(lti.c2d(DOUBLE_INTEGRATOR, 1), 1), "already discrete"),
        (lambda: lti.d2c(DOUBLE_INTEGRATOR), "continuous"),
        (lambda: lti.d2c(lti.StateSpace(np.diag([0, 0.5]), [1, 1], [1, 1], dt=1)), "pole at zero"),
        (lambda: lti.d2c(lti.StateSpace(-0.5, 1, dt=1)), "negative real axis"),
        (lambda: lti.d2c(lti.StateSpace(-1, 1, dt=1), "tustin"), "infinity"),
        (lambda: lti.d2c(lti.StateSpace(0.5, 1, dt=1), "geometric", order=2), "odd"),
        (lambda: lti.tf2ss([1, 0, 0], [1, 1]), "improper"),
        (lambda: lti.StateSpace(1j, 1).to_control(), "imaginary"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()
