"""Seeded conversions of filters and badly scaled models, each measured against mpmath and set beside SciPy's.

The reference shares nothing with `lti`: it expands the given model in partial fractions, and converts each of those in
closed form. `python tests/lti_trials.py 360` prints the figures of docs/lti.md.
"""

import sys
import warnings
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

import control
import mpmath
import numpy as np
from scipy import signal

from deltaflux import lti

mp = mpmath.MPContext()
mp.dps = 100

FAMILIES = {
    "Butterworth": signal.butter,
    "Chebyshev I": lambda order, *rest, **options: signal.cheby1(order, 1, *rest, **options),
    "Chebyshev II": lambda order, *rest, **options: signal.cheby2(order, 40, *rest, **options),
    "elliptic": lambda order, *rest, **options: signal.ellip(order, 1, 60, *rest, **options),
    "Bessel": signal.bessel,
}
TRANSFER_FORMS = ("(num, den)", "(z, p, k)", "SciPy tf", "SciPy zpk", "control tf")
STATE_FORMS = ("(A, B, C, D)", "control ss", "rescaled filter", "rescaled dense")
ALPHAS = {"euler": 0, "gbt": 0.3, "tustin": 0.5, "backward-euler": 1}
METHODS = ("zoh", "foh", "impulse", "matched", "delta", *ALPHAS, "zoh and back", "foh and back", "tustin and back")
LAST_BITS = 1e-14  # errors below this are a few roundings of the entries, and their ratio is chance


@dataclass
class Outcome:
    case: str
    form: str
    method: str
    error: float = np.nan  # the worst of the poles', the DC gain's and the frequency response's
    scipy_error: float = np.inf
    refusal: str = ""

    @property
    def ratio(self):
        return self.error / max(self.scipy_error, LAST_BITS)


def exact_polynomials(A, B, C, D):
    """Numerator and denominator of a real SISO model, by Faddeev and LeVerrier's recursion in whole numbers."""
    fractions = [np.vectorize(Fraction, otypes=[object])(np.atleast_2d(each)) for each in (A, B, C, D)]
    unit = max(entry.denominator for each in fractions for entry in each.flat)
    A, B, C, D = (np.vectorize(int, otypes=[object])(each * unit) for each in fractions)
    one = np.eye(len(A), dtype=int).astype(object)
    adjugate, top, bottom = one, [D.item()], [1]
    for k in range(1, len(A) + 1):
        product = A @ adjugate
        bottom.append(-product.trace() // k)
        top.append((C @ adjugate @ B).item() + D.item() * bottom[-1])
        adjugate = product + one * bottom[-1]
    return [
        [mp.mpf(c) / mp.mpf(unit) ** (k + extra) for k, c in enumerate(cs)] for cs, extra in ((top, 1), (bottom, 0))
    ]


def value_and_slope(coefficients, x):
    value = slope = 0
    for coefficient in coefficients:
        value, slope = value * x + coefficient, slope * x + value
    return value, slope


def exact_roots(coefficients):
    """Simple ones, or ones at zero, by Newton's iteration from NumPy's."""
    found = [mp.mpc(each) for each in np.roots([float(c) for c in coefficients])]
    for _ in range(6):
        found = [x - mp.fdiv(*value_and_slope(coefficients, x)) if x else x for x in found]
    return found


class Reference:
    def __init__(self, top, bottom, dt):
        self.top, self.bottom, self.dt = top, bottom, mp.mpf(dt)
        self.poles, self.through = exact_roots(bottom), top[0] / bottom[0] if len(top) == len(bottom) else 0
        self.residues = [value_and_slope(top, p)[0] / value_and_slope(bottom, p)[1] for p in self.poles]
        self.steps = [mp.exp(p * self.dt) for p in self.poles]
        resonances = [abs(float(p.imag)) * dt for p in self.poles if p.imag > 0]
        self.angles = [0, *resonances, *np.geomspace(0.3 * float(min(map(abs, self.poles))) * dt, 3, 7)]

    def continuous(self, s):
        return value_and_slope(self.top, s)[0] / value_and_slope(self.bottom, s)[0]

    def expected(self, method):
        """The poles, some points from zero frequency up, and the response there."""
        if method.endswith("and back"):
            points = [1j * angle / self.dt for angle in self.angles]
            return self.poles, points, [self.continuous(s) for s in points]
        points, T = [mp.expj(angle) for angle in self.angles], self.dt
        if (alpha := ALPHAS.get(method)) is not None:
            poles = [1 + p * T / (1 - alpha * p * T) for p in self.poles]
            points += [z / abs(z) for z in poles if z.imag > 0]
            return poles, points, [self.continuous((z - 1) / T / (1 + alpha * (z - 1))) for z in points]
        if method == "matched":
            return self.steps, points, self._matched(points)
        responses = [self.through + sum(self._fractions(method, z)) for z in points]
        if method == "delta":
            return [(z - 1) / T for z in self.steps], [(z - 1) / T for z in points], responses
        return self.steps, points, responses

    def _fractions(self, method, z):
        for r, p, step in zip(self.residues, self.poles, self.steps, strict=True):
            if method == "impulse":
                yield r * self.dt * z / (z - step)
            elif method == "foh":
                yield r / p * ((z - 1) * (step - 1) / (p * self.dt * (z - step)) - 1)
            else:
                yield r / p * (step - 1) / (z - step)

    def _matched(self, points):
        top = self.top[next(k for k, c in enumerate(self.top) if c) :]
        zeros, at_nyquist = exact_roots(top), max(0, len(self.bottom) - len(top) - 1)

        def factors(roots, z):
            """Each tends to s − root at low frequencies."""
            steps = [(root, mp.exp(root * self.dt)) for root in roots]
            return mp.fprod((z - step) * (root / (step - 1) if root else 1 / self.dt) for root, step in steps)

        gain = top[0] / self.bottom[0]
        return [gain * factors(zeros, z) / factors(self.poles, z) * ((z + 1) / 2) ** at_nyquist for z in points]


def error_of(matrices, poles, points, responses):
    """Poles relative to their size, the response to its peak, and the DC gain to itself unless it is a stop band's."""
    if not all(np.isfinite(each).all() for each in matrices):
        return np.inf
    top, bottom = exact_polynomials(*matrices)
    of_poles = max(abs(mp.fdiv(*value_and_slope(bottom, p)) / p) for p in poles)  # the step to the nearest root
    misses = [
        abs(value_and_slope(top, x)[0] / value_and_slope(bottom, x)[0] - response)
        for x, response in zip(points, responses, strict=True)
    ]
    peak, at_rest = max(map(abs, responses)), abs(responses[0])
    return float(max(of_poles, max(misses) / peak, misses[0] / at_rest if at_rest > 0.1 * peak else 0))


def draw(seed):
    """A description, the form's name, the model in that form, its exact polynomials, its matrices and a period."""
    rng, forms = np.random.default_rng(seed), TRANSFER_FORMS + STATE_FORMS
    form, family = forms[seed % len(forms)], list(FAMILIES)[seed % len(FAMILIES)]
    order, cutoff, band = int(rng.integers(1, 11)), 10 ** rng.uniform(0, 6), rng.choice(["low", "low", "high"])
    dt = 1 / (cutoff * 10 ** rng.uniform(0.7, 4))
    zeros, poles, gain = FAMILIES[family](order, 2 * np.pi * cutoff, band, analog=True, output="zpk")
    num, den = signal.zpk2tf(zeros, poles, gain)
    matrices = A, B, C, D = signal.tf2ss(num, den)
    if form == "rescaled dense":
        family, (A, B, C) = "random", (rng.normal(size=shape) for shape in ((order, order), (order, 1), (1, order)))
        A = A - (np.linalg.eigvals(A).real.max() + 0.1) * np.eye(order)
        A, B = A * cutoff, B * cutoff
    if form.startswith("rescaled"):
        units = 10 ** rng.uniform(-8, 8, order)
        matrices = A * units / units[:, None], B / units[:, None], C * units, D
    if form in STATE_FORMS:
        exact = exact_polynomials(*matrices)
    elif "z" in form:
        exact = [gain * c for c in _from_roots(zeros)], _from_roots(poles)
    else:
        exact = [mp.mpf(c) for c in num], [mp.mpf(c) for c in den]
    model = {
        "(num, den)": lambda: (num, den),
        "(z, p, k)": lambda: (zeros, poles, gain),
        "SciPy tf": lambda: signal.TransferFunction(num, den),
        "SciPy zpk": lambda: signal.ZerosPolesGain(zeros, poles, gain),
        "control tf": lambda: control.tf(num, den),
        "(A, B, C, D)": lambda: matrices,
        "control ss": lambda: control.ss(*matrices),
    }.get(form, lambda: signal.StateSpace(*matrices))()
    name = f"seed {seed}: {family} {band}-pass of order {order}, {cutoff:.3g} Hz, at {1 / dt:.3g} Hz"
    return name, form, model, exact, matrices, dt


def _from_roots(roots):
    coefficients = [mp.mpf(1)]
    for root in roots:
        coefficients = [a - mp.mpc(root) * b for a, b in zip([*coefficients, 0], [0, *coefficients], strict=True)]
    return [mp.re(each) for each in coefficients]


def convert(model, dt, method):
    if method == "delta":
        return lti.c2delta(model, dt)
    there = method.removesuffix(" and back")
    sampled = lti.c2d(model, dt, there, alpha=ALPHAS["gbt"] if method == "gbt" else None)
    return sampled if there == method else lti.d2c(sampled, there)


def trial(seed, methods=METHODS):
    name, form, model, exact, matrices, dt = draw(seed)
    reference = Reference(*exact, dt)
    for method in methods:
        has_zeros_of_noise = form in STATE_FORMS and matrices[3].any()  # the reference finds only simple zeros
        if (method == "impulse" and reference.through) or (method == "matched" and has_zeros_of_noise):
            continue
        if "h and back" in method and max(abs(p.imag) for p in reference.poles) * dt >= np.pi:
            continue  # an aliased pole cannot come back
        outcome = Outcome(name, form, method)
        try:
            ours = convert(model, dt, method)
        except ValueError as error:
            outcome.refusal = str(error)
        else:
            expected = reference.expected(method)
            outcome.error = error_of((ours.A, ours.B, ours.C, ours.D), *expected)
            if method in ("zoh", "foh", "impulse", *ALPHAS):
                with warnings.catch_warnings(action="ignore"):
                    theirs = signal.cont2discrete(
                        matrices, dt, *(["gbt", ALPHAS[method]] if method in ALPHAS else [method])
                    )
                outcome.scipy_error = error_of(theirs[:4], *expected)
        yield outcome


def report(seeds):
    outcomes = [outcome for seed in range(seeds) for outcome in trial(seed)]
    done = [each for each in outcomes if not each.refusal]
    print(f"{len(outcomes)} conversions: {sum(each.error <= 1e-8 for each in done)} agree to 1e-8.")
    print("Refused:", Counter((each.case.split()[2], each.form) for each in outcomes if each.refusal))
    compared = [each for each in done if each.method in ("zoh", "foh", "impulse", *ALPHAS)]
    print(f"SciPy misses 1e-8 in {sum(each.scipy_error > 1e-8 for each in compared)} of {len(compared)}.")
    for key in ("error", "ratio"):
        print(f"The worst by {key}:", *sorted(done, key=lambda each: -getattr(each, key))[:5], sep="\n  ")
    return outcomes


if __name__ == "__main__":
    report(int(sys.argv[1]))
