"""The real-time loop: every system call of the compiled code is in this module."""

from libc.errno cimport EAGAIN, EINTR, errno
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy
from posix.mman cimport mlock, munlock
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec
from posix.unistd cimport read, write

from deltaflux.ext.stream.atomic cimport load, store
from deltaflux.ext.wire.decoder cimport FrameDecoder
from deltaflux.ext.ports.histogram cimport BINS, count_duration, read_bins
from deltaflux.ext.wire.receiver cimport REPLY_SIZE, Receiver
from deltaflux.ext.stream.ring cimport Ring

import os

import numpy as np


cdef extern from "<poll.h>" nogil:
    enum:
        POLLIN, POLLERR, POLLHUP, POLLNVAL, POLLRDHUP

    struct pollfd:
        int fd
        short events, revents

    int poll(pollfd *descriptors, unsigned long count, int milliseconds)


cdef extern from "<link.h>":
    enum:
        PT_LOAD

    ctypedef struct Segment "ElfW(Phdr)":
        size_t p_type, p_vaddr, p_memsz

    struct dl_phdr_info:
        size_t dlpi_addr, dlpi_phnum
        const char *dlpi_name
        const Segment *dlpi_phdr

    int dl_iterate_phdr(int (*visit)(dl_phdr_info *, size_t, void *) noexcept, void *context)


cdef extern from "<pthread.h>":
    ctypedef struct pthread_t:
        pass

    ctypedef struct pthread_attr_t:
        pass

    pthread_t pthread_self()
    int pthread_getattr_np(pthread_t thread, pthread_attr_t *attributes)
    int pthread_attr_getstack(const pthread_attr_t *attributes, void **start, size_t *size)
    int pthread_attr_destroy(pthread_attr_t *attributes)


cdef enum:
    STACK_USED = 1 << 18  # bytes: several times what the loop and the Python that calls it need
    READ_SIZE = 1 << 16
    LARGE_READ = 1 << 10  # bytes: more is probably waiting
    WAKE_MS = 50  # how soon a stop request or a pause is noticed

cdef double STALL = 0.3  # s: a loop that runs wakes far more often


cdef inline double now() noexcept nogil:
    cdef timespec time
    clock_gettime(CLOCK_MONOTONIC, &time)
    return time.tv_sec + 1e-9 * time.tv_nsec


def lock_memory(size_t address, size_t size):
    if mlock(<void *>address, size):
        raise OSError(errno, os.strerror(errno))


def unlock_memory(size_t address, size_t size):
    munlock(<void *>address, size)


def get_stack():
    """The (address, size) of the part of the calling thread's stack that the loop can reach."""
    cdef pthread_attr_t attributes
    cdef void *start
    cdef size_t size, used
    if error := pthread_getattr_np(pthread_self(), &attributes):
        raise OSError(error, os.strerror(error))
    pthread_attr_getstack(&attributes, &start, &size)
    pthread_attr_destroy(&attributes)
    used = min(size, <size_t>STACK_USED)
    return <size_t>start + size - used, used


def get_libraries():
    """The (file, address, size) of each loaded library's code and static data."""
    found = []
    dl_iterate_phdr(add_segments, <void *>found)
    return found


cdef int add_segments(dl_phdr_info *library, size_t _, void *found) noexcept:
    cdef const Segment *segment
    for k in range(library.dlpi_phnum):
        segment = &library.dlpi_phdr[k]
        if segment.p_type == PT_LOAD:
            (<list>found).append((os.fsdecode(library.dlpi_name), library.dlpi_addr + segment.p_vaddr, segment.p_memsz))
    return 0


cdef class Loop:
    cdef Receiver receiver
    cdef uint8_t data[READ_SIZE]
    cdef uint8_t[::1] raw
    cdef int64_t raw_written, raw_taken, raw_lost
    cdef bint has_rested, is_behind
    cdef double awake_at
    cdef int64_t stopping, replies_dropped
    cdef int64_t step_times[BINS]
    cdef int64_t read_times[BINS]

    def __init__(self, Receiver receiver, int64_t raw_capacity=0):
        """With a `raw_capacity`, that many received bytes can wait for `take_raw`."""
        self.receiver = receiver
        self.raw = np.full(raw_capacity, 0, np.uint8)

    def stop(self):
        store(&self.stopping, 1)

    def serve(self, int descriptor):
        """Read, step and reply without the GIL until stopped or done. Returns False if the port hung up.

        `descriptor` must not block: a blocking read would wait behind another program's, with no time-out.
        """
        cdef bint connected = True
        with nogil:
            while connected and not load(&self.stopping) and not self.receiver.is_done():
                connected = self.serve_once(descriptor)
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

    def get_memory(self):
        """The (address, size) of each object and buffer that the loop touches."""
        cdef Receiver receiver = self.receiver
        objects = [
            self, receiver, receiver.reply_layout, receiver.decoder, receiver.decoder.layout, receiver.pipeline,
            receiver.pipeline.conditioner, receiver.pipeline.conditioner.median, *receiver.pipeline.owned,
        ]
        arrays = [self.raw.base, receiver.decoder.buffer.base]
        for each in objects:
            if isinstance(each, Ring):
                arrays += [(<Ring>each).index.base, (<Ring>each).values.base, (<Ring>each).status.base]
            elif isinstance(each, FrameDecoder):
                arrays.append((<FrameDecoder>each).alive.base)
        return [(id(each), type(each).__basicsize__) for each in objects if each is not None] + [
            (array.ctypes.data, array.nbytes) for array in arrays if array.nbytes
        ]

    @property
    def raw_bytes_seen(self):
        return load(&self.raw_written) + load(&self.raw_lost)

    def take_raw(self):
        cdef int64_t count = load(&self.raw_written) - self.raw_taken
        cdef int64_t at = self.raw_taken % max(1, self.raw.shape[0])
        data = self.raw.base[at:at + count].tobytes()
        data += self.raw.base[:count - len(data)].tobytes()
        store(&self.raw_taken, self.raw_taken + count)
        return data

    cdef bint serve_once(self, int descriptor) noexcept nogil:
        cdef uint8_t reply[REPLY_SIZE]
        cdef pollfd port = pollfd(descriptor, POLLIN | POLLRDHUP, 0)
        # Wait while idle: spinning could starve the kernel worker that delivers the input.
        cdef int ready = 1 if self.is_behind else poll(&port, 1, WAKE_MS)
        cdef ssize_t size
        if ready == 0:
            self.rest()
        if ready <= 0:
            return True
        size = read(descriptor, self.data, READ_SIZE)
        self.is_behind = size >= LARGE_READ
        if size > 0:
            self.process(self.data, size, reply, descriptor)
            return True
        if size < 0 and errno != EAGAIN and errno != EINTR:
            return False
        return not port.revents & (POLLERR | POLLHUP | POLLNVAL | POLLRDHUP)  # a tty with nothing left reads 0 too

    cdef void rest(self) noexcept nogil:
        cdef uint8_t reply[REPLY_SIZE]
        if self.receiver.decoder.layout.is_text and not self.has_rested and not self.receiver.counts.bytes_received:
            # Silence first, so the first byte will start a line. Say so in a way that saved bytes keep.
            self.process(b"\n", 1, reply, -1)
            self.receiver.counts.bytes_received = 0
        self.has_rested, self.awake_at = True, now()
        self.receiver.settle()

    cdef bint process(self, const uint8_t *data, ssize_t size, uint8_t *reply, int descriptor) noexcept nogil:
        cdef double arrival = now(), spent
        cdef int64_t rows = self.receiver.pipeline.counts.samples
        cdef bint answered
        self.receiver.was_stalled |= self.awake_at > 0 and arrival - self.awake_at > STALL
        self.awake_at = arrival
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
