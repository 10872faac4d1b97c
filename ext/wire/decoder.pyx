"""Finds frames in a byte stream. What it finds does not depend on how the bytes were chunked."""

from libc.string cimport memcmp, memcpy, memmove, memset

import numpy as np

cdef enum:
    MIN_BUFFER = 1 << 18
    MARKER_BYTES_TO_LOCK = 8  # chance alone does not supply this many

cdef enum:
    NO_RIVAL, RIVAL, TOO_SOON


cdef class Decoder:
    """The buffer that every decoder works on."""

    def __init__(self, Layout layout):
        self.layout = layout
        self.buffer = np.full(max(MIN_BUFFER, 32 * layout.size), 0, np.uint8)

    cdef Py_ssize_t make_room(self) noexcept nogil:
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
        """What comes next does not continue what came before."""
        self.skipped += self.end - self.start
        self.start = self.end

    cdef bint next_frame(self, bint at_rest) noexcept nogil:
        """`at_rest` says that no more bytes are on their way."""
        return False

    cdef void read_sample(self, int sample, double *raw) noexcept nogil:
        pass


cdef class FrameDecoder(Decoder):
    """Frames of a fixed length.

    A CRC vouches for a frame by itself. Markers do not, since data can imitate them: then the decoder
    locks on to the one offset at which they keep recurring, and holds the bytes back until only one is left.
    """

    def __init__(self, Layout layout):
        if layout.header_size + layout.tail_size + layout.checksum_size == 0:
            raise ValueError("a frame needs a header, a tail or a checksum")
        super().__init__(layout)
        self.alive = np.zeros(layout.size, np.uint8)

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
        while self.end - self.start >= self.layout.size:
            if self.layout.is_valid(&self.buffer[self.start]):
                return True
            self.skip(1)
        return False

    cdef bint find_marked_frame(self, bint at_rest) noexcept nogil:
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
        """With no tail, a slip onto data that imitate the header could go unseen: any second offset is a doubt."""
        cdef Py_ssize_t size = self.layout.size, length = self.layout.header_size, at
        for at in range(self.start + 1, min(self.start + size, self.end - length + 1)):
            if self.buffer[at] == self.layout.header[0] and memcmp(&self.buffer[at], self.layout.header, length) == 0:
                if at + size + length > self.end:
                    return NO_RIVAL if at_rest else TOO_SOON
                if memcmp(&self.buffer[at + size], self.layout.header, length) == 0:
                    return RIVAL
        return NO_RIVAL

    cdef bint lock(self, bint at_rest) noexcept nogil:
        """Test every offset within one frame's length, a frame deeper at a time."""
        cdef Py_ssize_t size = self.layout.size, offset, survivors, chosen, place
        cdef int marker_bytes = self.layout.header_size + self.layout.tail_size + self.layout.checksum_size
        cdef Py_ssize_t enough = max(2, (MARKER_BYTES_TO_LOCK + marker_bytes - 1) // marker_bytes)
        cdef bint last_chance, is_overdue
        while True:
            last_chance = self.end - self.start < (self.depth + 2) * size - 1
            if last_chance and not (at_rest and self.depth + 1 >= enough):
                return False
            if self.depth == 0:
                memset(&self.alive[0], 1, size)
            survivors, chosen = 0, -1
            for offset in range(size):
                place = self.start + self.depth * size + offset
                if not self.alive[offset] or place + size > self.end:
                    continue
                self.alive[offset] = self.layout.is_valid(&self.buffer[place])
                if self.alive[offset]:
                    survivors += 1
                    chosen = offset
            if last_chance and (survivors != 1 or self.depth >= enough):
                return False
            self.depth += 1
            if survivors > 1 and self.depth == enough:
                chosen = self.sole_plausible_offset()
            elif survivors > 1 or self.depth < enough:
                chosen = -1
            is_overdue = (self.depth + 3) * size > self.buffer.shape[0] // 2
            if is_overdue and self.had_lock and self.alive[0]:
                chosen = 0  # a channel that sits on the marker's value for good
            if chosen > 0 and self.had_lock and self.depth > enough:
                # The offset changed somewhere in the ambiguous stretch, and there is no telling where.
                self.skip(size * (self.depth - 2))
                self.depth = 2
            if chosen >= 0:
                self.skip(chosen)
                # The last one tested is judged again, with its look-ahead.
                self.locked, self.trusted, self.depth = True, self.depth - 1, 0
                if chosen and self.trusted < enough and not self.layout.tail_size:
                    self.trusted = 0  # the true offset may have lost only because its first header was damaged
                return True
            if survivors == 0:
                self.skip(size * max(1, self.depth - enough))
                self.depth = 0
            elif is_overdue:  # still ambiguous: better lost than misread
                self.skip(size * self.depth)
                self.depth = 0

    cdef Py_ssize_t sole_plausible_offset(self) noexcept nogil:
        cdef Py_ssize_t size = self.layout.size, offset, frame, found = -1
        for offset in range(size):
            if self.alive[offset]:
                for frame in range(self.depth):
                    if not self.layout.is_plausible(&self.buffer[self.start + frame * size + offset]):
                        break
                else:
                    if found >= 0:
                        return -1
                    found = offset
        return found
