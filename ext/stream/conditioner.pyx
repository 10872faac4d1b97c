"""From measured signals to the kernel's inputs: the same code on the wire and in replay."""

cimport cython
from libc.math cimport M_PI, NAN, fabs, isfinite, remainder

from deltaflux.ext.stream.atomic cimport load, store
from deltaflux.ext.stream.slots cimport SLOT_COUNTER, SLOT_FIRST_SIGNAL, SLOT_UNUSED

COUNTER_SLOT, UNUSED_SLOT, FIRST_SLOT, SLOT_COUNT = SLOT_COUNTER, SLOT_UNUSED, SLOT_FIRST_SIGNAL, SLOTS


cdef inline void make_vector(const VectorRecipe *recipe, const double *raw, double *vector) noexcept nogil:
    cdef int axis, k
    for axis in range(2):
        vector[axis] = 0
        for k in range(recipe.count):
            vector[axis] += recipe.matrix[axis][k] * (raw[recipe.slots[k]] - recipe.offsets[k])


@cython.final
cdef class Median:
    """A causal running median. Values that are not finite pass through, and do not enter it."""

    def __init__(self, int width):
        if not 1 <= width <= MAX_MEDIAN:
            raise ValueError("the median's width is out of range")
        self.width = width

    cdef double filter(self, double value) noexcept nogil:
        cdef double ordered[MAX_MEDIAN]
        cdef int k, place
        if self.width == 1 or not isfinite(value):
            return value
        self.window[self.oldest] = value
        self.oldest = (self.oldest + 1) % self.width
        self.filled = min(self.filled + 1, self.width)
        for k in range(self.filled):
            place = k
            while place > 0 and ordered[place - 1] > self.window[k]:
                ordered[place] = ordered[place - 1]
                place -= 1
            ordered[place] = self.window[k]
        return ordered[self.filled // 2]

    def apply(self, float[::1] values):
        cdef Py_ssize_t k
        for k in range(values.shape[0] if self.width > 1 else 0):
            values[k] = <float>self.filter(values[k])


@cython.final
cdef class Conditioner:
    """Makes rows of i_alpha, i_beta, omega_m[, u_alpha, u_beta][, the signals that are passed through]."""

    def __init__(self, dict current, dict speed, dict voltage, passed_slots, int median, double period):
        """The dicts have the fields of the recipes. `voltage` may be None."""
        self.current, self.speed, self.period = current, speed, period
        self.has_voltage = voltage is not None
        if self.has_voltage:
            self.voltage = voltage
        slots = [*current["slots"], *(voltage["slots"] if voltage else ()), *passed_slots, max(0, self.speed.slot)]
        if not all([0 <= slot < SLOTS for slot in slots]) or max(self.current.count, self.voltage.count) > 3:
            raise ValueError("no such slot")
        self.median = Median(median)
        for slot in passed_slots[:SLOTS]:
            self.passed_slots[self.passed] = slot
            self.passed += 1
        self.columns = 3 + 2 * self.has_voltage + self.passed

    def get_clips(self):
        """How often each measured current has been flat at its peak. Safe to call while another thread converts."""
        return [load(&self.plateaus[phase].clips) for phase in range(3)]

    cdef void watch_clipping(self, const double *raw) noexcept nogil:
        """A sine's crest looks flat too when it is quantised, but the other phases move little meanwhile."""
        cdef Plateau *plateau
        cdef double current, other
        cdef int phase
        for phase in range(self.current.count):
            plateau = &self.plateaus[phase]
            current, other = raw[self.current.slots[phase]], raw[self.current.slots[phase == 0]]
            if current == plateau.value:
                plateau.length += 1
                plateau.other = other
                continue
            if (
                plateau.length >= 2 and fabs(plateau.value) > 0.9 * plateau.peak > 0
                and fabs(plateau.other - plateau.other_at_start) > 0.35 * fabs(plateau.value)
            ):
                store(&plateau.clips, plateau.clips + 1)
            plateau.value, plateau.other_at_start, plateau.length = current, other, 0
            if plateau.peak < fabs(plateau.value) < 1e9:
                plateau.peak = fabs(plateau.value)

    cdef void forget(self) noexcept nogil:
        self.has_angle = self.has_mean = False
        self.median.filled = self.median.oldest = 0

    cdef double convert(self, const double *raw, int64_t steps, double *row) noexcept nogil:
        """Fill `row` from a sample taken `steps` after the last.

        Returns the speed of the first of those steps if the angle gives it, or else NaN.
        """
        cdef int k
        cdef double previous_mean = self.mean_speed, first_speed = NAN
        cdef bint had_mean = self.has_mean
        self.watch_clipping(raw)
        make_vector(&self.current, raw, row)
        if self.has_voltage:
            make_vector(&self.voltage, raw, row + 3)
        for k in range(self.passed):
            row[self.columns - self.passed + k] = raw[self.passed_slots[k]]
        if not self.speed.is_angle:
            row[2] = self.median.filter(raw[self.speed.slot] * self.speed.scale) if self.speed.slot >= 0 else 0
            return NAN
        row[2] = first_speed = self.speed_from_angle(raw[self.speed.slot] * self.speed.scale, steps)
        if had_mean:
            # A difference of angles is half a step old. Extrapolating keeps its integral on the angle.
            first_speed += 0.5 * (first_speed - previous_mean)
        if steps == 1:
            row[2] = first_speed
        return first_speed

    cdef double speed_from_angle(self, double angle, int64_t steps) noexcept nogil:
        cdef double span, expected
        self.steps_since_angle += steps
        if not isfinite(angle):
            return NAN
        if self.has_angle:
            span = self.steps_since_angle * self.period
            expected = self.mean_speed * span if self.has_mean and self.steps_since_angle > 1 else 0
            self.mean_speed = self.median.filter(
                (expected + remainder(angle - self.last_angle - expected, 2 * M_PI)) / span
            )
            self.has_mean = True
        self.has_angle, self.last_angle, self.steps_since_angle = True, angle, 0
        return self.mean_speed
