"""The current model's step in other arithmetics than the kernel's, for comparison.

Each takes float64 coefficients for the step that ends at each row, and rounds them its own way.
"""

from libc.math cimport fabs, floor, isfinite, ldexp, log10, pow
from libc.stdint cimport int64_t

ctypedef double complex cplx


cdef class Stepper:
    cdef cplx flux, last_current
    cdef bint primed
    cdef readonly int64_t saturations

    def start(self, cplx flux):
        self.flux, self.primed = flux, False

    def run(self, const cplx[:, :] coefficients, const cplx[::1] current, cplx[::1] flux):
        """`coefficients` has the rows D, G0 and G1."""
        cdef Py_ssize_t k
        if coefficients.shape[0] != 3 or not coefficients.shape[1] == current.shape[0] == flux.shape[0]:
            raise ValueError("the signals differ in length")
        with nogil:
            for k in range(flux.shape[0]):
                if self.primed:
                    self.step(coefficients[0, k], coefficients[1, k], coefficients[2, k], current[k])
                self.primed, self.last_current, flux[k] = True, current[k], self.flux

    cdef void step(self, cplx d, cplx g0, cplx g1, cplx current) noexcept nogil:
        pass


cdef class Float64(Stepper):
    cdef void step(self, cplx d, cplx g0, cplx g1, cplx current) noexcept nogil:
        self.flux += d * self.flux + g0 * self.last_current + g1 * current


cdef double TRIPLET_LIMIT = 32767  # of a and b in (a/b)·10^c


cdef class Triplet(Float64):
    """Each coefficient is (a/b)·10^c. The sums are in float64, which stands in for exact fractions."""

    cdef void step(self, cplx d, cplx g0, cplx g1, cplx current) noexcept nogil:
        Float64.step(self, as_triplets(d), as_triplets(g0), as_triplets(g1), current)


def round_to_triplets(cplx[::1] values):
    """In place."""
    cdef Py_ssize_t k
    for k in range(values.shape[0]):
        values[k] = as_triplets(values[k])


cdef inline cplx as_triplets(cplx value) noexcept nogil:
    return as_triplet(value.real) + 1j * as_triplet(value.imag)


cdef double as_triplet(double value) noexcept nogil:
    """The value of `lti.to_triplet`, which is too slow to call for each sample."""
    cdef double size = fabs(value), best = 0, decade, power, near
    cdef int shift
    if size < 1e-300 or not isfinite(size):
        return value
    decade = floor(log10(size))
    for shift in range(-1, 3):
        power = pow(10, decade + shift)
        near = power * nearest_fraction(size / power) if size <= power else power / nearest_fraction(power / size)
        if fabs(near - size) < fabs(best - size):
            best = near
    return best if value > 0 else -best


cdef double nearest_fraction(double x) noexcept nogil:
    """To x in (0, 1], by its continued fraction: the last convergent a/b within the limit, or one on the way on."""
    cdef double a = 0, b = 1, a_before = 1, b_before = 0, rest = x, quotient, between
    while rest > 0:
        quotient = floor(1 / rest)
        if b_before + quotient * b > TRIPLET_LIMIT:
            quotient = floor((TRIPLET_LIMIT - b_before) / b)
            between = (a_before + quotient * a) / (b_before + quotient * b)
            return between if fabs(between - x) < fabs(a / b - x) else a / b
        a, b, a_before, b_before = a_before + quotient * a, b_before + quotient * b, a, b
        rest = 1 / rest - quotient
    return a / b


cdef struct Single:
    float re, im


cdef inline Single product(cplx a, cplx b) noexcept nogil:
    cdef Single x = Single(<float>a.real, <float>a.imag), y = Single(<float>b.real, <float>b.imag)
    return Single(x.re * y.re - x.im * y.im, x.re * y.im + x.im * y.re)


cdef inline Single plus(Single a, Single b) noexcept nogil:
    return Single(a.re + b.re, a.im + b.im)


cdef class Float32(Stepper):
    cdef bint shift_form

    def __init__(self, bint shift_form):
        self.shift_form = shift_form

    cdef void step(self, cplx d, cplx g0, cplx g1, cplx current) noexcept nogil:
        cdef Single total = plus(product(g0, self.last_current), product(g1, current))
        if self.shift_form:
            total = plus(product(1 + d, self.flux), total)
        else:
            total = plus(product(1, self.flux), plus(product(d, self.flux), total))
        self.flux = <double>total.re + 1j * <double>total.im


cdef class FixedPoint(Stepper):
    """δ form on `bits`-wide words. The state is the top of an accumulator twice as wide, with three guard bits.

    `exponents` give the power of two at which Re D, Im D and the G saturate; the G are in full scales.
    """

    cdef int bits
    cdef int exponents[3]
    cdef double flux_scale, current_scale
    cdef int64_t accumulator[2]

    def __init__(self, int bits, double flux_scale, double current_scale, exponents):
        self.bits, self.flux_scale, self.current_scale, self.exponents = bits, flux_scale, current_scale, exponents
        if not (8 <= bits <= 32 and min(exponents) >= -40 and max(exponents[:2]) <= 1 and exponents[2] <= -1):
            raise ValueError("the accumulator cannot hold these products")

    def start(self, cplx flux):
        Stepper.start(self, flux)
        self.accumulator[0] = self.word(flux.real / self.flux_scale) * (<int64_t>1 << self.bits - 3)
        self.accumulator[1] = self.word(flux.imag / self.flux_scale) * (<int64_t>1 << self.bits - 3)

    cdef inline int64_t word(self, double fraction) noexcept nogil:
        cdef double most = ldexp(1, self.bits - 1) - 1, counts = floor(fraction * (most + 1) + 0.5)
        if fabs(counts) <= most:
            return <int64_t>counts
        self.saturations += 1
        return <int64_t>(most if counts > 0 else -most)

    cdef inline void accumulate(self, cplx gain, int real_exponent, int imag_exponent, int64_t re, int64_t im,
                                int64_t *change) noexcept nogil:
        cdef int64_t a = self.word(ldexp(gain.real, -real_exponent)), b = self.word(ldexp(gain.imag, -imag_exponent))
        change[0] += shifted(a * re, 2 - real_exponent) - shifted(b * im, 2 - imag_exponent)
        change[1] += shifted(a * im, 2 - real_exponent) + shifted(b * re, 2 - imag_exponent)

    cdef void step(self, cplx d, cplx g0, cplx g1, cplx current) noexcept nogil:
        cdef int low_bits = self.bits - 3, gain = self.exponents[2], k
        cdef int64_t most = ((<int64_t>1 << self.bits - 1) - 1) << low_bits
        cdef int64_t change[2]
        cdef double ratio = self.current_scale / self.flux_scale
        cdef cplx old = self.last_current * (1 / self.current_scale), new = current * (1 / self.current_scale)
        change[0] = change[1] = 0
        self.accumulate(d, self.exponents[0], self.exponents[1], shifted(self.accumulator[0], low_bits),
                        shifted(self.accumulator[1], low_bits), change)
        self.accumulate(g0 * ratio, gain, gain, self.word(old.real), self.word(old.imag), change)
        self.accumulate(g1 * ratio, gain, gain, self.word(new.real), self.word(new.imag), change)
        for k in range(2):
            self.accumulator[k] += change[k]
            if not -most <= self.accumulator[k] <= most:
                self.accumulator[k] = most if self.accumulator[k] > 0 else -most
                self.saturations += 1
        self.flux = ldexp(self.flux_scale, 1 - self.bits) * (
            <double>shifted(self.accumulator[0], low_bits) + 1j * <double>shifted(self.accumulator[1], low_bits)
        )


cdef inline int64_t shifted(int64_t value, int places) noexcept nogil:
    """Rounded: truncating would bias every step."""
    return (value + (<int64_t>1 << places - 1)) >> places
