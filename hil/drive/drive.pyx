"""The simulated drive: plant, sensors, controller and serial link, stepped together."""

cimport cython
from libc.math cimport M_PI, atan2, floor, isfinite, remainder
from libc.stdint cimport int64_t, uint8_t, uint64_t

from deltaflux.ext.wire.decoder cimport Decoder
from deltaflux.ext.wire.receiver cimport Receiver
from deltaflux.ext.stream.slots cimport SLOT_COUNTER, SLOT_FIRST_SIGNAL, SLOTS

import numpy as np

include "random.pxi"
include "inverter.pxi"
include "plant.pxi"
include "controller.pxi"
include "transmitter.pxi"

cdef enum:
    MEMORY = 4096  # steps: the oldest reply that can be used, and the longest delay

cdef enum:
    ON_OWN, ON_TRUE, ON_HOST

cdef enum:  # what the drive knows at a sample. Each channel is a weighted sum of these
    CURRENTS = 0  # three phases
    VOLTAGES = 3  # three phases
    SPEED = 6
    ANGLE = 7
    TRUTHS = 8    # flux alpha, flux beta, torque, speed
    ELECTRICAL_SPEED = 12  # from here on, they are worked out only if a channel needs one
    SPEED_PERIOD = 13
    DC_BUS = 14
    DUTIES = 15           # three phases
    FRAME_ANGLE = 18
    TURNED_CURRENTS = 19  # three phases of the vector as the drive's frame sees it
    TURNED_VOLTAGES = 22
    KNOWN = 25

KNOWN_NAMES = (
    "i_a", "i_b", "i_c", "u_a", "u_b", "u_c", "omega_m", "theta_m",
    "psi_alpha_true", "psi_beta_true", "torque_true", "omega_m_true",
    "omega_e", "speed_period", "u_dc", "u_a/u_dc", "u_b/u_dc", "u_c/u_dc", "theta_dq",
    "i_a/theta_dq", "i_b/theta_dq", "i_c/theta_dq", "u_a/theta_dq", "u_b/theta_dq", "u_c/theta_dq",
)
LONGEST_DELAY = MEMORY - 1


cdef struct Sensors:
    double current_noise, current_step, speed_noise, encoder_counts
    double current_offset[3]
    double current_gain[3]


cdef struct Settings:
    int orientation
    bint is_sensorless   # it has no speed but what the replies imply
    int tolerated_flags  # of a reply that it still controls on
    int64_t reply_delay, reply_timeout, deadline  # steps
    int64_t modulus
    double dc_voltage
    double dead_time_voltage  # of a loss that is held through each period, in place of the plant's own


cdef struct Term:  # of a channel's sum
    int slot, known
    double weight


cdef struct Reply:
    int64_t due, step  # when it reaches the controller, and which sample it answers
    cplx flux
    bint usable


cdef inline void put_vector(cplx vector, double *slots) noexcept nogil:
    slots[0], slots[1] = vector.real, vector.imag


@cython.final
cdef class Profile:
    """Straight lines between (time, value) points, level before and after. Time only moves forward."""

    cdef double[:, ::1] points
    cdef Py_ssize_t passed

    def __init__(self, points):
        self.points = np.array(points, float).reshape(len(points), 2)
        if not len(points):
            raise ValueError("a profile needs a point")

    cdef double at(self, double time) noexcept nogil:
        cdef Py_ssize_t k
        while self.passed < self.points.shape[0] and self.points[self.passed, 0] <= time:
            self.passed += 1
        k = self.passed - 1
        if k < 0 or self.passed == self.points.shape[0]:
            return self.points[max(k, 0), 1]
        return self.points[k, 1] + (self.points[k + 1, 1] - self.points[k, 1]) * (
            (time - self.points[k, 0]) / (self.points[k + 1, 0] - self.points[k, 0])
        )


@cython.final
cdef class Drive:
    cdef Plant plant
    cdef Controller controller
    cdef readonly Transmitter transmitter
    cdef Decoder replies
    cdef Profile speed, load, heating
    cdef Sensors sensors
    cdef Settings settings
    cdef Term terms[3 * SLOTS]
    cdef int term_count, slot_count
    cdef bint sends_derived
    cdef uint64_t seed
    cdef cplx voltage  # commanded for the period that has just begun
    cdef double last_angle, implied_speed
    cdef cplx own_flux[MEMORY]
    cdef Reply on_the_way[MEMORY]
    cdef Reply newest
    cdef int64_t counter, counter_start
    cdef readonly int64_t steps, last_answered, fallback_steps, missed_deadlines

    def __init__(self, Plant plant, Controller controller, Transmitter transmitter, Decoder replies,
                 speed, load, heating, dict sensors, dict settings, list terms, uint64_t seed):
        """Each of `terms` adds to a slot a weight times one of KNOWN_NAMES."""
        self.plant, self.controller, self.transmitter, self.replies = plant, controller, transmitter, replies
        self.speed, self.load, self.heating = Profile(speed), Profile(load), Profile(heating)
        self.sensors, self.settings, self.seed = sensors, settings, seed
        if not (0 <= self.settings.reply_delay < MEMORY and 0 <= self.settings.reply_timeout < MEMORY):
            raise ValueError("the reply's delay or timeout is out of range")
        for slot, name, weight in terms:
            if not 0 <= slot < SLOTS or self.term_count == 3 * SLOTS:
                raise ValueError("no such slot")
            self.terms[self.term_count] = Term(slot, KNOWN_NAMES.index(name), weight)
            self.sends_derived |= self.terms[self.term_count].known >= ELECTRICAL_SPEED
            self.term_count += 1
        self.slot_count = SLOT_FIRST_SIGNAL + transmitter.layout.field_count
        self.last_answered = self.newest.step = -1
        for k in range(MEMORY):
            self.on_the_way[k].due = -1

    def restart_counter(self):
        self.counter, self.counter_start = 0, self.steps

    def produce(self, int64_t samples):
        """Leave the frames of the next `samples` in the transmitter."""
        self.transmitter.reserve(samples)
        with nogil:
            for _ in range(samples):
                self.step()

    def receive(self, const uint8_t[::1] data):
        if data.shape[0]:
            self.take_replies(&data[0], data.shape[0])

    def run_with(self, Receiver host, int64_t samples, int64_t burst):
        """Run in lock-step with a host in this process, which gets frames when their number fills a `burst`."""
        cdef double reply[SLOTS]
        self.transmitter.reserve(burst)
        with nogil:
            for _ in range(samples):
                self.step()
                if (burst == 1 or self.steps % burst == 0) and self.transmitter.waiting:
                    host.feed_bytes(&self.transmitter.outbox[0], self.transmitter.waiting, 0)
                    host.pipeline.deliver()
                    self.transmitter.clear()
                    if host.make_reply(reply):
                        self.take_reply(reply)
            host.publish()

    cdef void take_replies(self, const uint8_t *data, Py_ssize_t size) noexcept nogil:
        cdef double raw[SLOTS]
        cdef Py_ssize_t taken
        while size:
            taken = self.replies.take(data, size)
            data, size = data + taken, size - taken
            while self.replies.next_frame(False):
                self.replies.read_sample(0, raw)
                self.take_reply(raw)

    cdef void take_reply(self, const double *raw) noexcept nogil:
        cdef int64_t now = self.steps - 1, age, due = now + self.settings.reply_delay
        cdef bint is_usable
        self.last_answered = <int64_t>raw[SLOT_COUNTER] & 0xFFFF
        age = (now - self.counter_start - self.last_answered) & 0xFFFF
        if age <= now - self.counter_start:
            raw += SLOT_FIRST_SIGNAL  # flux alpha, flux beta, status
            is_usable = not <int>raw[2] & ~self.settings.tolerated_flags and isfinite(raw[0] + raw[1])
            self.on_the_way[due % MEMORY] = Reply(due, now - age, raw[0] + 1j * raw[1], is_usable)

    cdef void step(self) noexcept nogil:
        """Finish the last period, with whatever replies have come since its sample, then sample again."""
        if self.steps:
            self.run_period(self.steps - 1)
        self.sample()
        self.steps += 1

    cdef void run_period(self, int64_t now) noexcept nogil:
        cdef double time = now * self.plant.machine.period
        cdef cplx applied = self.voltage
        if self.settings.dead_time_voltage:
            applied -= sharp_loss(self.plant.stator_current(), self.settings.dead_time_voltage)
        if self.settings.orientation == ON_HOST:
            if self.settings.is_sensorless:
                self.imply_speed(self.newest, self.reply_at(now), now)
            self.newest = self.reply_at(now)
            self.missed_deadlines += now - self.newest.step > self.settings.deadline
            self.fallback_steps += not self.can_use(self.newest, now)
        self.voltage = self.controller.command(self.orientation(now), self.speed.at(time))
        self.plant.heating = self.heating.at(time)
        self.plant.advance(applied, self.load.at(time), NULL)

    cdef void imply_speed(self, Reply older, Reply newer, int64_t now) noexcept nogil:
        """A reply holds no speed. That is the rate at which its flux turns, less the slip."""
        cdef cplx turn = newer.flux * older.flux.conjugate()
        cdef double time = (newer.step - older.step) * self.plant.machine.period
        if time > 0 and self.can_use(older, now) and newer.usable:
            self.implied_speed = self.controller.speed_at(atan2(turn.imag, turn.real) / time, self.orientation(now))

    cdef Reply reply_at(self, int64_t now) noexcept nogil:
        return self.on_the_way[now % MEMORY] if self.on_the_way[now % MEMORY].due == now else self.newest

    cdef bint can_use(self, Reply reply, int64_t now) noexcept nogil:
        return reply.usable and now - reply.step <= self.settings.reply_timeout

    cdef cplx orientation(self, int64_t now) noexcept nogil:
        """The flux to control on at the newest sample, with the replies that have come so far."""
        cdef cplx own = self.controller.flux_estimate, then
        cdef Reply reply
        cdef double size
        if self.settings.orientation == ON_TRUE:
            return self.plant.machine.flux_scale * self.plant.motion.rotor_flux
        if self.settings.orientation == ON_OWN:
            return own
        self.own_flux[now % MEMORY] = own
        reply = self.reply_at(now)
        if not self.can_use(reply, now):
            return own
        # A late reply is carried forward by as much as the drive's own estimate has moved since.
        then = self.own_flux[reply.step % MEMORY]
        size = then.real * then.real + then.imag * then.imag
        return reply.flux * own * then.conjugate() * (1 / size) if size > 1e-12 else reply.flux

    cdef void sample(self) noexcept nogil:
        cdef double known[KNOWN]
        cdef cplx true_current = self.plant.stator_current(), current
        cdef double speed = self.plant.motion.speed, angle = self.plant.motion.angle, step = self.sensors.current_step
        cdef int k
        to_phases(true_current, known + CURRENTS)
        for k in range(3):
            known[CURRENTS + k] *= self.sensors.current_gain[k]
            known[CURRENTS + k] += self.sensors.current_offset[k] + noise(&self.seed, self.sensors.current_noise)
            if step:
                known[CURRENTS + k] = step * floor(known[CURRENTS + k] / step + 0.5)
        current = to_vector(known + CURRENTS)
        if self.sensors.encoder_counts:
            step = 2 * M_PI / self.sensors.encoder_counts
            angle = step * floor(angle / step)
            speed = remainder(angle - self.last_angle, 2 * M_PI) / self.plant.machine.period
            self.last_angle = angle
        speed += noise(&self.seed, self.sensors.speed_noise)
        self.controller.estimate(current, self.implied_speed if self.settings.is_sensorless else speed)

        to_phases(self.voltage, known + VOLTAGES)
        known[SPEED], known[ANGLE] = speed, angle
        put_vector(self.plant.machine.flux_scale * self.plant.motion.rotor_flux, known + TRUTHS)
        known[TRUTHS + 2], known[TRUTHS + 3] = self.plant.torque(), self.plant.motion.speed
        if self.sends_derived:
            self.derive(known)
        self.send(known)

    cdef void derive(self, double *known) noexcept nogil:
        cdef cplx axis = self.controller.axis_of(self.orientation(self.steps))
        cdef const double *u = known + VOLTAGES
        cdef double middle = 0.5 * (max(u[0], u[1], u[2]) + min(u[0], u[1], u[2]))  # as in space-vector modulation
        cdef int k
        known[ELECTRICAL_SPEED] = self.plant.machine.pole_pairs * known[SPEED]
        known[SPEED_PERIOD] = 2 * M_PI / known[SPEED] if known[SPEED] else 0
        known[DC_BUS] = self.settings.dc_voltage
        for k in range(3):
            known[DUTIES + k] = 0.5 + (u[k] - middle) / self.settings.dc_voltage
        known[FRAME_ANGLE] = atan2(axis.imag, axis.real)
        if known[FRAME_ANGLE] < 0:  # so that an unsigned channel can carry it
            known[FRAME_ANGLE] += 2 * M_PI
        to_phases(to_vector(known + CURRENTS) * axis.conjugate(), known + TURNED_CURRENTS)
        to_phases(self.voltage * axis.conjugate(), known + TURNED_VOLTAGES)

    cdef void send(self, const double *known) noexcept nogil:
        cdef double raw[SLOTS]
        cdef int k
        for k in range(self.slot_count):
            raw[k] = 0
        for k in range(self.term_count):
            raw[self.terms[k].slot] += self.terms[k].weight * known[self.terms[k].known]
        raw[SLOT_COUNTER] = self.counter
        self.counter = 0 if self.counter + 1 == self.settings.modulus else self.counter + 1
        self.transmitter.send(raw)
