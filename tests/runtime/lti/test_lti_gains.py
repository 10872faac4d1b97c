import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from deltaflux import lti

SHIEH = lti.c2delta(lti.StateSpace([[1, 2], [3, -4]], [[2, 0], [1, 1]], [1, 0]), 0.25)


def decay_rate(A, dt):
    return -np.log(np.abs(np.linalg.eigvals(np.eye(len(A)) + dt * A)).max()) / dt


@pytest.mark.parametrize("request_", [{"decay_rate": 2}, {"poles": [-2, -2]}, {"poles": [-2 + 0.5j, -2 - 0.5j]}])
def test_observer_and_feedback_stabilise_shiehs_unstable_example(request_):
    K, L = lti.feedback_gain(SHIEH, **request_), lti.observer_gain(SHIEH, **request_)
    A, B, C = SHIEH.A, SHIEH.B, SHIEH.C
    assert decay_rate(A, 0.25) < 0
    assert decay_rate(np.block([[A, -B @ K], [L @ C, A - B @ K - L @ C]]), 0.25) >= 2


@given(seed=st.integers(0, 999), inputs=st.integers(1, 3), unit=st.sampled_from([0, 1j]))
def test_poles_land_where_they_are_put(seed, inputs, unit):
    rng = np.random.default_rng(seed)
    A, B = (rng.normal(size=shape) + unit * rng.normal(size=shape) for shape in ((4, 4), (4, inputs)))
    K = lti.feedback_gain(lti.DeltaModel(A, B, dt=0.01), poles=[-1, -2, -3, -4])
    assert_allclose(np.poly(A - B @ K), np.poly([-1, -2, -3, -4]), rtol=1e-6)


@settings(max_examples=10)
@given(seed=st.integers(0, 999), dt=st.sampled_from([1e-2, 1e-4, 1e-6]))
def test_badly_scaled_models_get_their_poles_in_the_disc(seed, dt):
    rng = np.random.default_rng(seed)
    units = 10 ** rng.uniform(-3, 3, 3)
    model = lti.c2delta(
        lti.StateSpace(rng.normal(size=(3, 3)) * units / units[:, None], rng.normal(size=3) / units), dt
    )
    closed = model.A - model.B @ lti.feedback_gain(model, 1.5, radius=5)
    assert decay_rate(closed, dt) >= 1.5
    assert np.abs(np.linalg.eigvals(closed) + 6.5).max() < 5.02


def test_one_gain_serves_a_whole_polytope():
    def model(stiffness):
        return lti.DeltaModel([[0, 1], [stiffness, 0]], [0, 1], [1, 0], dt=1e-3)

    L = lti.observer_gain([model(-50), model(80)], 10)
    assert min(decay_rate(model(each).A - L @ [[1, 0]], 1e-3) for each in np.linspace(-50, 80, 27)) >= 10


def test_an_infeasible_request_gives_the_best_rate():
    with pytest.raises(lti.InfeasibleError, match="best rate found") as refusal:
        lti.feedback_gain(lti.c2delta(lti.StateSpace(np.diag([1.0, -3]), [1, 0]), 1e-4), 10)
    assert refusal.value.best_rate == pytest.approx(3, rel=0.03)
    with pytest.raises(lti.InfeasibleError, match="nor for any lower"):
        lti.feedback_gain(lti.DeltaModel(np.diag([1.0, 3]), [1, 0], dt=0.1), 1)
    with pytest.raises(ValueError, match="not controllable"):
        lti.feedback_gain(lti.DeltaModel(np.diag([1.0, 3]), [1, 0], dt=0.1), poles=[-1, -2])
