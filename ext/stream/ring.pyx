"""A lock-free ring of rows for one writer and one reader. When it is full it counts, and never blocks."""

cimport cython
from libc.string cimport memcpy

from deltaflux.ext.stream.atomic cimport load, store

import numpy as np


@cython.final
cdef class Ring:
    def __init__(self, int64_t capacity, int columns, int observers):
        self.capacity = capacity = capacity | 16  # not a multiple of 4 KiB, so that columns use different cache lines
        # np.full touches every page now, so that the loop never faults one in.
        self.index = np.full(capacity, 0, np.int64)
        self.values = np.full((columns, capacity), 0, np.float32)
        self.status = np.full((observers, capacity), 0, np.uint16)

    cdef int64_t room(self) noexcept nogil:
        return self.capacity - (self.written - load(&self.taken))

    cdef bint can_take(self, int64_t count) noexcept nogil:
        """A hole ends only once the reader has fetched the checkpoint of the one before."""
        return self.room() >= count and not (self.is_in_hole and load(&self.has_checkpoint))

    cdef void put(self, const int64_t *index, const float *values, const uint16_t *status,
                  int64_t stride, int64_t count) noexcept nogil:
        """Append `count` rows, if `can_take` allows. Columns lie `stride` apart."""
        cdef int64_t done = 0, at, part
        cdef Py_ssize_t column
        if self.is_in_hole:
            memcpy(self.checkpoint, self.after_hole, sizeof(self.checkpoint))
            self.checkpoint_index, self.is_in_hole = index[0], False
            store(&self.has_checkpoint, 1)
        if count == 1:  # usual in closed loop, where calls of memcpy would cost more than the step
            at, done = self.written % self.capacity, 1
            self.index[at] = index[0]
            for column in range(self.values.shape[0]):
                self.values[column, at] = values[column * stride]
            for column in range(self.status.shape[0]):
                self.status[column, at] = status[column * stride]
        while done < count:
            at = (self.written + done) % self.capacity
            part = min(count - done, self.capacity - at)
            memcpy(&self.index[at], index + done, part * sizeof(int64_t))
            for column in range(self.values.shape[0]):
                memcpy(&self.values[column, at], values + column * stride + done, part * sizeof(float))
            for column in range(self.status.shape[0]):
                memcpy(&self.status[column, at], status + column * stride + done, part * sizeof(uint16_t))
            done += part
        store(&self.written, self.written + count)

    cdef void drop(self, int64_t count) noexcept nogil:
        """The caller fills in `after_hole`."""
        self.is_in_hole = True
        store(&self.lost, self.lost + count)

    @property
    def rows_lost(self):
        return load(&self.lost)

    @property
    def rows_waiting(self):
        return load(&self.written) - load(&self.taken)

    def take_checkpoint(self):
        """Once for each hole: the number of the first row after it, and the kernels' states before that. Else None."""
        if not load(&self.has_checkpoint):
            return None
        checkpoint = self.checkpoint_index, [self.checkpoint[k] for k in range(self.status.shape[0])]
        store(&self.has_checkpoint, 0)
        return checkpoint

    def take(self, int64_t most):
        """Remove up to `most` rows, and return copies of their index, values and status."""
        cdef int64_t at = self.taken % self.capacity
        cdef int64_t count = min(most, load(&self.written) - self.taken)
        cdef int64_t wrapped = max(0, at + count - self.capacity)
        rows = tuple([
            np.concatenate([array[..., at:at + count], array[..., :wrapped]], axis=-1)
            for array in (self.index.base, self.values.base, self.status.base)
        ])
        store(&self.taken, self.taken + count)
        return rows
