# The drive's end of the wire: makes frames, and spoils some on request.

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy
from deltaflux.ext.stream.slots cimport SLOT_COUNTER
from deltaflux.ext.wire.frames cimport Layout

import numpy as np


cdef struct FaultRates:  # chance per frame
    double loss, cut, corruption, repeat


@cython.final
cdef class Transmitter:
    cdef Layout layout
    cdef FaultRates rates
    cdef uint64_t seed
    cdef uint8_t[::1] frame, outbox
    cdef Py_ssize_t waiting
    cdef int sample
    cdef public bint plugged
    cdef readonly int64_t frames_sent, frames_spoiled
    cdef readonly int64_t last_intact  # counter of the newest whole frame in the outbox, or -1

    def __init__(self, Layout layout, dict rates, uint64_t seed):
        self.layout, self.rates, self.seed = layout, rates, seed ^ 0x5DEECE66DULL
        self.frame = np.zeros(layout.size + 1, np.uint8)
        self.outbox = np.zeros(1, np.uint8)
        self.plugged, self.last_intact = True, -1

    def take(self):
        data = (<const char *>&self.outbox[0])[:self.waiting]
        self.clear()
        return data

    cdef reserve(self, Py_ssize_t samples):
        cdef Py_ssize_t needed = self.waiting + 2 * (samples // self.layout.samples + 1) * self.layout.size
        if needed > self.outbox.shape[0]:
            self.outbox = np.concatenate([self.outbox, np.zeros(needed, np.uint8)])

    cdef void clear(self) noexcept nogil:
        self.waiting, self.last_intact = 0, -1

    cdef void post(self, Py_ssize_t size) noexcept nogil:
        memcpy(&self.outbox[self.waiting], &self.frame[0], size)
        self.waiting += size

    cdef void send(self, const double *raw) noexcept nogil:
        """The outbox must have been reserved."""
        cdef int size = self.layout.write_sample(&self.frame[0], self.sample, raw), bit
        cdef double draw
        self.sample = 0 if size else self.sample + 1
        if not size:
            return
        self.frames_sent += self.layout.samples
        draw = uniform(&self.seed)
        if self.plugged and draw >= self.rates.loss + self.rates.cut + self.rates.corruption:
            self.post(size)
            self.last_intact = <int64_t>raw[SLOT_COUNTER]
            if draw >= 1 - self.rates.repeat:
                self.post(size)
            return
        self.frames_spoiled += self.layout.samples
        if not self.plugged or draw < self.rates.loss:
            return
        if draw < self.rates.loss + self.rates.cut:
            # Lose four bytes or more: by chance, the next frame could supply one or two missing ones.
            self.post(1 + <int>(uniform(&self.seed) * max(1, size - 4)))
        else:
            bit = <int>(uniform(&self.seed) * 8 * size)
            self.frame[bit // 8] ^= 1 << bit % 8
            self.post(size)
