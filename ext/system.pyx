"""The real-time loop: every system call of the compiled code is in this module."""

from libc.errno cimport EAGAIN, EINTR, errno
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy
from posix.mman cimport MCL_CURRENT, mlockall
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec
from posix.unistd cimport read, write

from deltaflux.ext.atomic cimport load, store
from deltaflux.ext.histogram cimport BINS, count_duration, read_bins
from deltaflux.ext.receiver cimport REPLY_SIZE, Receiver

import os

import numpy as np


cdef extern from "<poll.h>" nogil:
    enum:
        POLLIN, POLLERR, POLLHUP, POLLNVAL

    struct pollfd:
        int fd
        short events, revents

    int poll(pollfd *descriptors, unsigned long count, int milliseconds)


cdef enum:
    READ_SIZE = 1 << 16
    WAKE_MS = 50  # how soon a stop request or a pause is noticed


cdef inline double now() noexcept nogil:
    cdef timespec time
    clock_gettime(CLOCK_MONOTONIC, &time)
    return time.tv_sec + 1e-9 * time.tv_nsec


def lock_memory():
    """Keep the pages mapped now in RAM. Later ones are Python's, which may be paged."""
    if mlockall(MCL_CURRENT):
        raise OSError(errno, os.strerror(errno))


cdef class Loop:
    cdef Receiver receiver
    cdef uint8_t data[READ_SIZE]
    cdef uint8_t[::1] raw
    cdef int64_t raw_written, raw_taken, raw_lost
    cdef bint has_rested
    cdef int64_t stopping, replies_dropped
    cdef int64_t step_times[BINS]
    cdef int64_t read_times[BINS]

    def __init__(self, Receiver receiver, int64_t raw_capacity=0):
        """With a `raw_capacity`, that many received bytes can wait for `take_raw`."""
        self.receiver = receiver
        self.raw = np.full(raw_capacity, 0, np.uint8)

    def stop(self):
        store(&self.stopping, 1)

    def serve(self, int descriptor, waiting_reader=None):
        """Read, step and reply without the GIL until stopped or done. Returns False if the port hung up.

        `descriptor` never blocks. A tty's `waiting_reader` blocks for a moment at most, which saves a call of poll.
        """
        cdef bint connected = True
        cdef int reader = -1 if waiting_reader is None else waiting_reader
        with nogil:
            while connected and not load(&self.stopping) and not self.receiver.is_done():
                connected = self.serve_socket(descriptor) if reader < 0 else self.serve_tty(descriptor, reader)
        return connected

    def feed(self, const uint8_t[::1] data):
        """For a port with no descriptor: take one read's bytes, or none after a pause, and return the reply."""
        cdef uint8_t reply[REPLY_SIZE]
        if not data.shape[0]:
            self.rest()
        elif self.process(&data[0], data.shape[0], reply, -1):
            return reply[:REPLY_SIZE]
        return b""

    def get_timing(self):
        return {"step": read_bins(self.step_times), "read": read_bins(self.read_times)}

    def get_counts(self):
        return {"replies_dropped": load(&self.replies_dropped), "raw_bytes_lost": load(&self.raw_lost)}

    def take_raw(self):
        cdef int64_t count = load(&self.raw_written) - self.raw_taken
        cdef int64_t at = self.raw_taken % max(1, self.raw.shape[0])
        data = self.raw.base[at:at + count].tobytes()
        data += self.raw.base[:count - len(data)].tobytes()
        store(&self.raw_taken, self.raw_taken + count)
        return data

    # Both block while idle: spinning could starve the kernel worker that delivers the input.
    cdef bint serve_tty(self, int descriptor, int reader) noexcept nogil:
        cdef uint8_t reply[REPLY_SIZE]
        cdef pollfd port = pollfd(descriptor, POLLIN, 0)
        cdef ssize_t size = read(reader, self.data, READ_SIZE)
        if size > 0:
            self.process(self.data, size, reply, descriptor)
            return True
        if size < 0:
            return errno == EINTR
        self.rest()
        return not (poll(&port, 1, 0) > 0 and port.revents & (POLLERR | POLLHUP | POLLNVAL))  # an idle tty reads 0 too

    cdef bint serve_socket(self, int descriptor) noexcept nogil:
        cdef uint8_t reply[REPLY_SIZE]
        cdef pollfd port = pollfd(descriptor, POLLIN, 0)
        cdef int ready = poll(&port, 1, WAKE_MS)
        cdef ssize_t size
        if ready == 0:
            self.rest()
        if ready <= 0:
            return True
        size = read(descriptor, self.data, READ_SIZE)
        if size > 0:
            self.process(self.data, size, reply, descriptor)
        return size > 0 or size < 0 and (errno == EAGAIN or errno == EINTR)

    cdef void rest(self) noexcept nogil:
        cdef uint8_t reply[REPLY_SIZE]
        if self.receiver.decoder.layout.is_text and not self.has_rested and not self.receiver.counts.bytes_received:
            # Silence first, so the first byte will start a line. Say so in a way that saved bytes keep.
            self.process(b"\n", 1, reply, -1)
            self.receiver.counts.bytes_received = 0
        self.has_rested = True
        self.receiver.settle()

    cdef bint process(self, const uint8_t *data, ssize_t size, uint8_t *reply, int descriptor) noexcept nogil:
        cdef double arrival = now(), spent
        cdef int64_t rows = self.receiver.pipeline.counts.samples
        cdef bint answered
        self.receiver.feed_bytes(data, size, arrival)
        answered = self.receiver.write_reply(reply)
        spent = now() - arrival
        if answered and descriptor >= 0 and write(descriptor, reply, REPLY_SIZE) != REPLY_SIZE:
            store(&self.replies_dropped, self.replies_dropped + 1)
        self.receiver.publish()
        rows = self.receiver.pipeline.counts.samples - rows
        if rows:
            count_duration(self.step_times, spent / rows)
            count_duration(self.read_times, spent)
        if self.raw.shape[0]:
            self.keep_raw(data, size)
        return answered

    cdef void keep_raw(self, const uint8_t *data, int64_t size) noexcept nogil:
        cdef int64_t capacity = self.raw.shape[0], at = self.raw_written % capacity, part = min(size, capacity - at)
        if size > capacity - (self.raw_written - load(&self.raw_taken)):
            store(&self.raw_lost, self.raw_lost + size)
            return
        memcpy(&self.raw[at], data, part)
        memcpy(&self.raw[0], data + part, size - part)
        store(&self.raw_written, self.raw_written + size)
