"""The ways back to continuous time, delays, improper models and tuples."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from deltaflux import lti

pytestmark = pytest.mark.filterwarnings("error")

PLANT = lti.StateSpace([[-1, 2, 0], [-2, -1, 1], [0, 0, 0]], [[1, 0], [0, 2], [1, 1]], [[1, 0, 1]], [[0.5, 0]])
PULSES = np.random.default_rng(0).normal(size=(12, 2))


def assert_same(one, other, tolerance=1e-11):
    for name in ("A", "B", "C", "D", "delay"):
        assert_allclose(getattr(one, name), getattr(other, name), atol=tolerance, rtol=0)


def response(model, at):
    return model.C @ np.linalg.solve(at * np.eye(len(model.A)) - model.A, model.B) + model.D


@pytest.mark.parametrize(
    ("method", "alpha"), [("foh", None), ("euler", None), ("backward_diff", None), ("gbt", 0.3), ("gbt", 1)]
)
def test_scipys_discrete_models_come_back(method, alpha):
    matrices = PLANT.A, PLANT.B, PLANT.C, PLANT.D
    sampled = signal.cont2discrete(matrices, 0.1, method, alpha)
    assert_same(lti.c2d(matrices, 0.1, method, alpha=alpha), lti.as_state_space(sampled))
    assert_same(lti.d2c(sampled, method, alpha=alpha), PLANT)


@pytest.mark.parametrize("method", ["zoh", "foh"])
@pytest.mark.parametrize("poles", [[-0.5], [-0.5, 0.8, -0.2], [-0.1] * 4, [-1, 0.3 + 0.4j, 0.3 - 0.4j]])
def test_poles_on_the_negative_axis_become_pairs_on_request(poles, method):
    model = lti.tf2ss([1, 0.3], np.poly(poles), 0.1)
    with pytest.raises(ValueError, match=r"negative real axis.*add_states"):
        lti.d2c(model, method)
    back = lti.d2c(model, method, add_states=True)
    assert back.A.dtype == float
    assert len(back.A) == len(poles) + sum(np.real(poles) < 0)
    again = signal.cont2discrete((back.A, back.B, back.C, back.D), 0.1, method)
    assert_allclose(lti.simulate(again, PULSES[:, 0]), lti.simulate(model, PULSES[:, 0]), atol=1e-7)


def test_a_complex_model_needs_no_added_state():
    back = lti.d2c(lti.StateSpace(np.diag([-0.5, 0.5j]), [1, 1], dt=1), add_states=True)
    assert_allclose(np.diag(back.A), np.log([-0.5 + 0j, 0.5j]))


def test_each_input_has_its_own_delay():
    fine = np.repeat(PULSES, 4, axis=0)
    for quarters in ([0, 5], [8, 3], [1, 0]):
        late = np.stack([np.pad(column, (by, 0))[:48] for column, by in zip(fine.T, quarters, strict=True)], axis=1)
        sampled = lti.c2d(PLANT, 0.1, delay=0.025 * np.array(quarters))
        assert len(sampled.A) == 3 + sum(-(-each // 4) for each in quarters)
        assert_allclose(lti.simulate(sampled, PULSES), lti.simulate(lti.c2d(PLANT, 0.025), late)[::4], atol=1e-12)


@pytest.mark.parametrize(
    ("method", "delay"),
    [
        ("zoh", 0.3),
        ("zoh", 0.04),
        ("zoh", [0.25, 0]),
        ("zoh", [0.1, 0.399]),
        ("foh", 0.2),
        ("backward-euler", [0, 0.1]),
    ],
)
def test_a_delayed_model_makes_the_round_trip(method, delay):
    sampled = lti.c2d(PLANT, 0.1, method, delay=delay)
    back = lti.d2c(sampled, method)
    assert_same(back, lti.StateSpace(PLANT.A, PLANT.B, PLANT.C, PLANT.D, delay=delay))
    assert_same(lti.c2d(back, 0.1, method), sampled)


def test_a_delayed_model_changes_its_rate():
    assert_same(lti.d2d(lti.c2d(PLANT, 0.1, delay=0.25), 0.07), lti.c2d(PLANT, 0.07, delay=0.25))


@pytest.mark.parametrize("den", [[1, 2], [1, 1, 0], [1, 3, 4, 2]])
@pytest.mark.parametrize("delay", [0.2, 0.27])
def test_the_delay_of_a_transfer_function_is_found(den, delay):
    coefficients = lti.ss2tf(lti.c2d(([3], den), 0.1, delay=delay))
    for model in (control.tf(*coefficients, 0.1), lti.tf2ss(*coefficients, 0.1)):
        back = lti.d2c(model)
        assert back.delay == pytest.approx([delay], rel=1e-9)
        assert response(back, 2j).item() == pytest.approx(3 / np.polyval(den, 2j), rel=1e-9)


@pytest.mark.parametrize(("method", "alpha"), [("tustin", 0.5), ("backward-euler", 1)])
@pytest.mark.parametrize(("num", "den"), [([0.5, 2, 3], [1, 0]), ([1, 0], [1]), ([1, -20, 0, 0], [1, 4])])
def test_an_improper_transfer_function_by_substitution(num, den, method, alpha):
    z = np.exp(0.7j)
    s = (z - 1) / (0.1 * (alpha * z + 1 - alpha))
    for model in ((num, den), control.tf(num, den), signal.lti(num, den), signal.lti(num, den).to_zpk()):
        assert response(lti.c2d(model, 0.1, method), z).item() == pytest.approx(np.polyval(num, s) / np.polyval(den, s))


def test_an_improper_entry_beside_a_proper_one():
    model, s = control.tf([[[1, 1], [2]]], [[[1], [1, 3, 2]]]), 20j * np.tan(0.35)
    assert_allclose(response(lti.c2d(model, 0.1, "tustin"), np.exp(0.7j)), model(s))


def test_tuples_are_read_as_scipy_reads_them():
    expected = lti.c2d(lti.tf2ss([4, 4], [1, 5, 6]), 0.1)
    for model in (([4, 4], [1, 5, 6]), ([-1], [-2, -3], 4), ([[0, 1], [-6, -5]], [0, 1], [4, 4], 0)):
        assert_same(lti.c2d(model, 0.1), expected, 0)
    for model in (([1], [1, 2]), ([], [-2], 1)):
        sampled = signal.cont2discrete(model, 0.1, "bilinear")
        assert response(lti.d2c(sampled, "tustin"), 1j).item() == pytest.approx(1 / (2 + 1j))
    assert lti.feedback_gain((1.0, 1.0, 1.0, 0.0, 0.1), poles=[-5]) == pytest.approx(0.5)


@pytest.mark.parametrize("dt", [np.float32(0.1), float(np.float32(0.1))])
def test_a_float32_period_still_makes_whole_delays(dt):
    assert len(lti.c2d(PLANT, dt, "tustin", delay=0.3).A) == 3 + 2 * 3
    assert len(lti.c2d(PLANT, 0.1, delay=np.float32(0.3)).A) == 3 + 2 * 3


def test_the_geometric_series_chooses_substeps_for_a_stiff_model():
    stiff = lti.StateSpace([[-1, 1e3, 0], [0, -1e7, 0], [0, 1, -30]], [0, 1e7, 1])
    assert_same(lti.c2d(stiff, 0.1, "geometric"), lti.c2d(stiff, 0.1), 1e-9)
    assert_same(lti.c2d(PLANT, 0.1, "geometric"), lti.c2d(PLANT, 0.1, "geometric", substeps=1), 0)


LATE = lti.StateSpace(-1, 1, delay=0.5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: lti.sampled_lqr(lti.StateSpace(np.eye(2), [1, 1]), np.eye(2), 1, 0.1), "stabilisable"),
        (lambda: lti.sampled_lqr(lti.StateSpace(-1, 1), 0.1, -1, 0.1), "positive semidefinite"),
        (lambda: lti.c2d(PLANT, 0.1, "gbt"), "needs one from 0"),
        (lambda: lti.c2d(PLANT, 0.1, "gbt", alpha=2), "needs one from 0"),
        (lambda: lti.c2d(PLANT, 0.1, delay=[1, 2, 3]), "each of the 2 input"),
        (lambda: lti.c2d(PLANT, 0.1, tolerance=-1), "tolerance"),
        (lambda: lti.c2d(([1, 0], [1]), 0.1), "improper.*tustin"),
        (lambda: lti.c2d(([1, 0], [1]), 0.1, "matched"), "improper.*tustin"),
        (lambda: lti.c2d(([1],), 0.1), "A tuple is"),
        (lambda: lti.c2d(([1], [1, -1e4]), 1, "matched"), "overflows"),
        (lambda: lti.c2delta(lti.StateSpace(1e9, 1), 1), "overflows"),
        (lambda: lti.d2c(([1], [1, 2])), "continuous"),
        (lambda: lti.d2c(lti.ss2zpk(lti.tf2ss([1, 0.2], [1, -0.5], 0.1))), "Give it a dt"),
        (lambda: lti.d2c(lti.StateSpace(0, 1, dt=1), "backward-euler"), "pole at zero"),
        (lambda: lti.d2c(lti.c2d(PLANT, 0.1, delay=0.05), "foh"), "pole at zero"),
        (lambda: lti.d2c(lti.c2d(([[-1, 1], [0, -1e4]], [0, 1], [1, 0], 0), 1)), "pole at zero"),
        (lambda: lti.StateSpace(1, 1, dt=1, delay=1), "Only a continuous"),
        (LATE.to_scipy, "would be lost"),
        (LATE.to_control, "would be lost"),
        (lambda: lti.ss2tf(LATE), "would be lost"),
        (lambda: lti.c2delta(LATE, 0.1), "would be lost"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()
