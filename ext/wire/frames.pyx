"""Where things sit in one frame: header | samples | checksum | tail. Reads, checks and writes it."""

cimport cython
from libc.math cimport fabs, floor, isfinite
from libc.stdint cimport int64_t, uint64_t
from libc.stdio cimport snprintf
from libc.string cimport memcpy

from deltaflux.ext.stream.slots cimport SLOT_COUNTER, SLOTS
from deltaflux.ext.wire.checksums cimport checksum_of, choose_checksum

cdef enum:
    LONGEST_NUMBER = 18  # bytes that write_line needs for one


cdef inline uint64_t read_sized(const uint8_t *place, int size, bint big_endian) noexcept nogil:
    cdef uint64_t bits = 0
    cdef int k
    for k in range(size):
        bits |= <uint64_t>place[size - 1 - k if big_endian else k] << 8 * k
    return bits


cdef inline void write_sized(uint8_t *place, int size, bint big_endian, uint64_t bits) noexcept nogil:
    cdef int k
    for k in range(size):
        place[size - 1 - k if big_endian else k] = <uint8_t>(bits >> 8 * k)


# With constant arguments, the usual cases compile to one load or store.
cdef inline uint64_t read_bits(const uint8_t *place, int size, bint big_endian) noexcept nogil:
    if big_endian or size not in (2, 4):
        return read_sized(place, size, big_endian)
    return read_sized(place, 4, False) if size == 4 else read_sized(place, 2, False)


cdef inline void write_bits(uint8_t *place, int size, bint big_endian, uint64_t bits) noexcept nogil:
    if big_endian or size not in (2, 4):
        write_sized(place, size, big_endian, bits)
    elif size == 4:
        write_sized(place, 4, False, bits)
    else:
        write_sized(place, 2, False, bits)


cdef inline bint matches(const uint8_t *place, const uint8_t *marker, int size) noexcept nogil:
    cdef int k
    for k in range(size):
        if place[k] != marker[k]:
            return False
    return True


cdef inline double read_field(const uint8_t *sample, const Field *field, bint big_endian) noexcept nogil:
    cdef uint64_t bits = read_bits(sample + field.offset, field.size, big_endian)
    cdef uint32_t narrow = <uint32_t>bits
    cdef float single = 0
    cdef double wide = 0
    if not field.is_float:
        if field.is_signed and bits >> (8 * field.size - 1):
            return <int64_t>bits - (<int64_t>1 << 8 * field.size)
        return <int64_t>bits
    if field.size == 4:
        memcpy(&single, &narrow, 4)
        return single
    memcpy(&wide, &bits, 8)
    return wide


cdef inline uint64_t field_bits(double value, const Field *field) noexcept nogil:
    """Integers round and saturate as an ADC does, except the counter, which wraps."""
    cdef float single
    cdef uint32_t narrow = 0
    cdef uint64_t bits = 0
    cdef double span, lowest
    if not field.is_plain:
        value = (value - field.shift) / field.scale
    if field.is_float and field.size == 4:
        single = <float>value
        memcpy(&narrow, &single, 4)
        return narrow
    if field.is_float:
        memcpy(&bits, &value, 8)
        return bits
    if field.slot != SLOT_COUNTER:
        span = <int64_t>1 << 8 * field.size
        lowest = -span / 2 if field.is_signed else 0
        value = min(floor(value + 0.5), lowest + span - 1) if value > lowest else lowest
    return <uint64_t><int64_t>value


@cython.final
cdef class Layout:
    def __init__(self, fields, bytes header=b"", bytes tail=b"", int samples=1, str checksum="none",
                 int checksum_start=0, bint big_endian=False, bint checksum_big_endian=False):
        """`fields` holds (type, slot, scale, offset), with a type such as "i16". The checksum passes over the
        first `checksum_start` bytes."""
        if not (0 < len(fields) <= MAX_FIELDS and max(len(header), len(tail)) <= MAX_MARKER and 0 < samples <= 65536):
            raise ValueError("the frame's layout is out of range")
        self.header_size, self.tail_size = len(header), len(tail)
        memcpy(self.header, <const char *>header, self.header_size)
        memcpy(self.tail, <const char *>tail, self.tail_size)
        for kind, slot, scale, shift in fields:
            if not 0 <= slot < SLOTS or kind not in ("i8", "u8", "i16", "u16", "i32", "u32", "f32", "f64"):
                raise ValueError("no such slot or type")
            size = int(kind[1:]) // 8
            self.fields[self.field_count] = Field(
                self.sample_size, size, slot, kind[0] == "f", kind[0] == "i", scale, shift, scale == 1 and shift == 0
            )
            self.field_count += 1
            self.sample_size += size
        choose_checksum(&self.checksum, checksum)
        self.checksum_size, self.checksum_big_endian = self.checksum.size, checksum_big_endian
        self.checksum_start = max(0, min(checksum_start, self.header_size + samples * self.sample_size))
        self.samples, self.big_endian = samples, big_endian
        self.size = self.header_size + samples * self.sample_size + self.checksum_size + self.tail_size

    def make_text(self, leads, bytes decimal, bytes line_end):
        """Write samples as lines, with the text in `leads` before each number."""
        if len(leads) != self.field_count or max(map(len, leads)) >= MAX_LEAD:
            raise ValueError("the texts do not match the fields")
        for k, lead in enumerate(leads):
            memcpy(self.leads[k], <const char *>lead, len(lead) + 1)
        self.is_text, self.decimal, self.line_end = True, decimal[0], line_end[0]
        self.size = sum(map(len, leads)) + LONGEST_NUMBER * self.field_count

    cdef uint32_t due_checksum(self, const uint8_t *frame) noexcept nogil:
        cdef int end = self.size - self.tail_size - self.checksum_size
        return checksum_of(&self.checksum, frame + self.checksum_start, end - self.checksum_start)

    cdef bint is_valid(self, const uint8_t *frame) noexcept nogil:
        cdef const uint8_t *tail = frame + self.size - self.tail_size
        cdef int size = self.checksum_size
        return matches(frame, self.header, self.header_size) and matches(tail, self.tail, self.tail_size) and (
            size == 0 or read_bits(tail - size, size, self.checksum_big_endian) == self.due_checksum(frame)
        )

    cdef bint is_plausible(self, const uint8_t *frame) noexcept nogil:
        """Whether its floats look measured. Read at a wrong offset, some come out vanishing or vast."""
        cdef int sample, k
        cdef double size
        for sample in range(self.samples):
            for k in range(self.field_count):
                if self.fields[k].is_float:
                    size = fabs(read_field(frame + self.header_size + sample * self.sample_size, &self.fields[k],
                                           self.big_endian))
                    if not isfinite(size) or size > 1e15 or 0 < size < 1e-30:
                        return False
        return True

    cdef void read_sample(self, const uint8_t *frame, int sample, double *raw) noexcept nogil:
        cdef const uint8_t *place = frame + self.header_size + sample * self.sample_size
        cdef const Field *field
        cdef int k
        for k in range(self.field_count):
            field = &self.fields[k]
            raw[field.slot] = read_field(place, field, self.big_endian) * field.scale + field.shift

    cdef int write_sample(self, uint8_t *frame, int sample, const double *raw) noexcept nogil:
        """Returns the frame's length once its last sample is in, and 0 before."""
        cdef uint8_t *place = frame + self.header_size + sample * self.sample_size
        cdef uint8_t *tail = frame + self.size - self.tail_size
        cdef const Field *field
        cdef int k
        if self.is_text:
            return self.write_line(frame, raw)
        for k in range(self.field_count):
            field = &self.fields[k]
            write_bits(place + field.offset, field.size, self.big_endian, field_bits(raw[field.slot], field))
        if sample + 1 < self.samples:
            return 0
        memcpy(frame, self.header, self.header_size)
        memcpy(tail, self.tail, self.tail_size)
        if self.checksum_size:
            write_bits(tail - self.checksum_size, self.checksum_size, self.checksum_big_endian,
                       self.due_checksum(frame))
        return self.size

    cdef int write_line(self, uint8_t *line, const double *raw) noexcept nogil:
        cdef uint8_t binary[8]
        cdef Field field
        cdef int k, at, length = 0
        for k in range(self.field_count):
            field = self.fields[k]
            field.offset = 0
            write_bits(binary, field.size, False, field_bits(raw[field.slot], &field))
            at = length + snprintf(<char *>line + length, MAX_LEAD, "%s", self.leads[k])
            length = at + snprintf(<char *>line + at, LONGEST_NUMBER, "%.9g" if field.is_float else "%.0f",
                                   read_field(binary, &field, False))
            while at < length:
                if line[at] in b".,":  # printf follows the locale
                    line[at] = self.decimal
                at += 1
        line[length] = self.line_end
        return length + 1
