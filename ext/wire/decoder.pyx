"""Finds frames in a byte stream. What it finds does not depend on how the bytes were chunked."""

from libc.string cimport memcmp, memcpy, memmove, memset

from deltaflux.ext.stream.slots cimport SLOTS

import numpy as np

cdef enum:
    MIN_BUFFER = 1 << 18
    MARKER_BYTES_TO_LOCK = 8  # chance alone does not supply this many
    NO_OFFSET = -1

cdef enum:
    NO_RIVAL, RIVAL, TOO_SOON


cdef class Decoder:
    """The buffer that every decoder works on."""

    def __init__(self, Layout layout):
        self.layout = layout
        self.buffer = np.full(max(MIN_BUFFER, 32 * layout.size), 0, np.uint8)

    def read_all(self, const uint8_t[::1] data, Py_ssize_t most):
        """Up to `most` samples of a whole stream, with no receiver: (values, ends, damaged).

        `values` has a column for each field. `ends` are the bytes up to the end of each sample's frame, and `damaged`
        the samples that skipped bytes stood for just before it.
        """
        cdef double[:, ::1] values = np.empty((most, self.layout.field_count))
        cdef int64_t[::1] ends = np.empty(most, np.int64), damaged = np.zeros(most, np.int64)
        cdef double raw[SLOTS]
        cdef Py_ssize_t taken = 0, count = 0
        cdef int sample, k
        while taken < data.shape[0] and count < most:
            taken += self.take(&data[taken], data.shape[0] - taken)
            while count < most and self.next_frame(taken == data.shape[0]):
                damaged[count] = self.damaged * self.layout.samples
                for sample in range(min(<Py_ssize_t>self.layout.samples, most - count)):
                    self.read_sample(sample, raw)
                    for k in range(self.layout.field_count):
                        values[count, k] = raw[self.layout.fields[k].slot]
                    ends[count] = taken - (self.end - self.start)
                    count += 1
        return values.base[:count], ends.base[:count], damaged.base[:count]

    cdef Py_ssize_t make_room(self) noexcept nogil:
        """Move the unjudged bytes to the front when that is due. Returns how many bytes are free behind them."""
        if self.start == self.end or self.end > self.buffer.shape[0] * 3 // 4:
            memmove(&self.buffer[0], &self.buffer[0] + self.start, self.end - self.start)
            self.end -= self.start
            self.start = 0
        return self.buffer.shape[0] - self.end

    cdef Py_ssize_t take(self, const uint8_t *data, Py_ssize_t size) noexcept nogil:
        """Copy in as much as fits and return how much. Call next_frame until it fails before offering the rest."""
        size = min(size, self.make_room())
        memcpy(&self.buffer[0] + self.end, data, size)
        self.end += size
        return size

    cdef void discard(self) noexcept nogil:
        """Throw away the unjudged bytes, because what comes next does not continue them."""
        self.skipped += self.end - self.start
        self.start = self.end

    cdef bint next_frame(self, bint at_rest) noexcept nogil:
        """Move on to the next whole frame, or return False. `at_rest` says that no more bytes are on their way."""
        return False

    cdef void read_sample(self, int sample, double *raw) noexcept nogil:
        """Write one sample of the newest frame into the slots of `raw`, scaled."""
        pass


cdef class FrameDecoder(Decoder):
    """Frames of a fixed length.

    A CRC vouches for a frame by itself. Markers do not, since data can imitate them: then the decoder
    locks on to the one offset at which they keep recurring, and holds the bytes back until only one is left.
    """

    def __init__(self, Layout layout):
        cdef int marker_bytes = layout.header_size + layout.tail_size + layout.checksum_size
        if marker_bytes == 0:
            raise ValueError("a frame needs a header, a tail or a checksum")
        super().__init__(layout)
        self.alive = np.zeros(layout.size, np.uint8)
        self.depth_to_lock = max(2, (MARKER_BYTES_TO_LOCK + marker_bytes - 1) // marker_bytes)

    cdef void discard(self) noexcept nogil:
        Decoder.discard(self)
        self.locked, self.had_lock, self.depth, self.trusted = False, False, 0, 0

    cdef void skip(self, Py_ssize_t count) noexcept nogil:
        self.start += count
        self.skipped += count

    cdef bint next_frame(self, bint at_rest) noexcept nogil:
        cdef int size = self.layout.size
        cdef bint checked = self.layout.checksum_size == 4
        if not (self.find_checked_frame() if checked else self.find_marked_frame(at_rest)):
            return False
        # A UART loses bytes and seldom invents them, so round up.
        self.damaged = (self.skipped - self.skipped_before + size - 1) // size
        self.skipped_before = self.skipped
        self.frame = self.start
        self.start += size
        return True

    cdef void read_sample(self, int sample, double *raw) noexcept nogil:
        self.layout.read_sample(&self.buffer[self.frame], sample, raw)

    cdef bint find_checked_frame(self) noexcept nogil:
        """Skip to the next frame whose CRC-32 holds. Returns whether one now stands at `start`."""
        while self.end - self.start >= self.layout.size:
            if self.layout.is_valid(&self.buffer[self.start]):
                return True
            self.skip(1)
        return False

    cdef bint find_marked_frame(self, bint at_rest) noexcept nogil:
        """Whether a frame stands at `start`. One that fails or is in doubt ends the lock, and a search begins."""
        cdef int size = self.layout.size
        # With nothing to close a frame, only the next header shows that it lost no byte.
        cdef int look_ahead = 0 if self.layout.tail_size or self.layout.checksum_size > 1 else self.layout.header_size
        cdef const uint8_t *frame
        cdef int rival
        while self.locked or self.lock(at_rest):
            if self.trusted:
                self.trusted -= 1
                return True
            if self.end - self.start < size + (0 if at_rest else look_ahead):
                return False
            frame = &self.buffer[self.start]
            if (
                self.layout.is_valid(frame)
                and memcmp(frame + size, self.layout.header, min(look_ahead, self.end - self.start - size)) == 0
                and self.layout.is_plausible(frame)
            ):
                rival = self.find_rival(at_rest) if look_ahead else NO_RIVAL
                if rival != RIVAL:
                    return rival == NO_RIVAL
            self.locked, self.had_lock = False, True
        return False

    cdef int find_rival(self, bint at_rest) noexcept nogil:
        """Whether the header also recurs at a second offset: RIVAL, NO_RIVAL, or TOO_SOON to tell.

        With no tail, a slip onto data that imitate the header could go unseen, so any second offset is a doubt.
        """
        cdef Py_ssize_t size = self.layout.size, length = self.layout.header_size, at
        for at in range(self.start + 1, min(self.start + size, self.end - length + 1)):
            if self.buffer[at] == self.layout.header[0] and memcmp(&self.buffer[at], self.layout.header, length) == 0:
                if at + size + length > self.end:
                    return NO_RIVAL if at_rest else TOO_SOON
                if memcmp(&self.buffer[at + size], self.layout.header, length) == 0:
                    return RIVAL
        return NO_RIVAL

    cdef bint lock(self, bint at_rest) noexcept nogil:
        """Search for the offset at which frames start. False if that needs more bytes; the next call carries on.

        Every offset within one frame's length starts alive. Each round tests them one frame deeper into the buffer,
        and an offset at which the markers fail drops out.
        """
        cdef Py_ssize_t size = self.layout.size, survivors, offset
        cdef bint is_short_round
        while True:
            # A round that lacks the bytes to test every offset may only finish a search, and only if no more will come.
            is_short_round = self.end - self.start < (self.depth + 2) * size - 1
            if is_short_round and not (at_rest and self.depth + 1 >= self.depth_to_lock):
                return False
            survivors = self.test_offsets()
            if is_short_round and (survivors != 1 or self.depth >= self.depth_to_lock):
                return False
            self.depth += 1

            offset = self.choose_offset(survivors)
            if offset != NO_OFFSET:
                self.lock_on(offset)
                return True
            if survivors == 0:
                self.restart_search(max(1, self.depth - self.depth_to_lock))
            elif self.is_overdue():  # still ambiguous: better lost than misread
                self.restart_search(self.depth)

    cdef Py_ssize_t test_offsets(self) noexcept nogil:
        """Test each live offset on the frame at `depth`, if all its bytes are here. Returns how many passed."""
        cdef Py_ssize_t size = self.layout.size, offset, place, survivors = 0
        if self.depth == 0:
            memset(&self.alive[0], 1, size)
        for offset in range(size):
            place = self.start + self.depth * size + offset
            if self.alive[offset] and place + size <= self.end:
                self.alive[offset] = self.layout.is_valid(&self.buffer[place])
                if self.alive[offset]:
                    survivors += 1
        return survivors

    cdef Py_ssize_t choose_offset(self, Py_ssize_t survivors) noexcept nogil:
        """The offset to lock on to after this round, or NO_OFFSET."""
        if self.is_overdue() and self.had_lock and self.alive[0]:
            return 0  # a channel sits on the marker's value for good, so keep the old offset
        if survivors == 1 and self.depth >= self.depth_to_lock:
            return self.first_live_offset()
        if survivors > 1 and self.depth == self.depth_to_lock:
            return self.sole_plausible_offset()
        return NO_OFFSET

    cdef void lock_on(self, Py_ssize_t offset) noexcept nogil:
        """Skip to `offset`, and trust the frames that the search has tested there."""
        if offset > 0 and self.had_lock and self.depth > self.depth_to_lock:
            # The offset changed somewhere in the ambiguous stretch, and there is no telling where.
            self.skip(self.layout.size * (self.depth - 2))
            self.depth = 2
        if self.had_lock and self.has_unvouched_start(offset):
            offset += self.layout.size
            self.depth -= 1
        self.skip(offset)
        self.trusted = self.depth - 1  # the last one tested is judged again, with its look-ahead
        if offset > 0 and self.trusted < self.depth_to_lock and not self.layout.tail_size:
            self.trusted = 0  # the true offset may have lost only because its first header was damaged
        self.locked, self.depth = True, 0

    cdef bint has_unvouched_start(self, Py_ssize_t offset) noexcept nogil:
        """With only tails, nothing but the tail before it shows that a frame has not lost its first bytes."""
        cdef Py_ssize_t seen = min(offset, <Py_ssize_t>self.layout.tail_size)
        cdef const uint8_t *tail_end = self.layout.tail + self.layout.tail_size
        if self.layout.header_size or self.layout.checksum_size:
            return False
        return memcmp(&self.buffer[self.start + offset - seen], tail_end - seen, seen) != 0

    cdef void restart_search(self, Py_ssize_t frames) noexcept nogil:
        """Throw away the bytes of that many frames, and search again with every offset alive."""
        self.skip(self.layout.size * frames)
        self.depth = 0

    cdef bint is_overdue(self) noexcept nogil:
        """Whether the bytes that the search holds back are about to fill half the buffer."""
        return (self.depth + 3) * self.layout.size > self.buffer.shape[0] // 2

    cdef Py_ssize_t first_live_offset(self) noexcept nogil:
        cdef Py_ssize_t offset
        for offset in range(self.layout.size):
            if self.alive[offset]:
                return offset
        return NO_OFFSET

    cdef Py_ssize_t sole_plausible_offset(self) noexcept nogil:
        """The live offset at which the floats look measured, or NO_OFFSET unless there is exactly one."""
        cdef Py_ssize_t offset, found = NO_OFFSET
        for offset in range(self.layout.size):
            if self.alive[offset] and self.is_plausible_at(offset):
                if found != NO_OFFSET:
                    return NO_OFFSET
                found = offset
        return found

    cdef bint is_plausible_at(self, Py_ssize_t offset) noexcept nogil:
        cdef Py_ssize_t frame
        for frame in range(self.depth):
            if not self.layout.is_plausible(&self.buffer[self.start + frame * self.layout.size + offset]):
                return False
        return True
