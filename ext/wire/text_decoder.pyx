"""Lines of numbers, as plotters take them: `1,2,3`, `text:1,2,3` or `a:1 b:2 c:3`, with log messages in between."""

from libc.math cimport INFINITY, NAN, pow
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memchr

from deltaflux.ext.wire.decoder cimport Decoder
from deltaflux.ext.wire.frames cimport MAX_FIELDS

cdef enum:
    LONGEST_LINE = 4096


cdef inline bint is_separator(uint8_t byte) noexcept nogil:
    return byte in (c",", c" ", c"\t", c";", c"\r")


cdef inline bint is_word(const uint8_t *at, const uint8_t *end, const char *word) noexcept nogil:
    """Whether the bytes spell `word`, three lower-case letters, in either case."""
    return end - at == 3 and at[0] | 32 == word[0] and at[1] | 32 == word[1] and at[2] | 32 == word[2]


cdef bint parse_number(const uint8_t *at, const uint8_t *end, double *value) noexcept nogil:
    """Whether the bytes are one decimal number, which goes into `value`. Unlike strtod, this ignores the locale."""
    cdef double sign = -1 if at[0] == c"-" else 1
    cdef uint64_t mantissa = 0
    cdef int digits = 0, exponent = 0, power = 0, power_sign = 1
    cdef bint after_point = False
    at += at[0] in (c"+", c"-")
    if is_word(at, end, "nan") or is_word(at, end, "inf") or is_word(at, end, "ovf"):  # the last is Arduino's
        value[0] = NAN if at[0] | 32 == c"n" else sign * INFINITY
        return True
    while at < end and (c"0" <= at[0] <= c"9" or at[0] == c"." and not after_point):
        if at[0] == c".":
            after_point = True
        elif mantissa < 100000000000000000ULL:
            mantissa, exponent, digits = 10 * mantissa + (at[0] - 48), exponent - after_point, digits + 1
        else:
            exponent += not after_point
        at += 1
    if end - at > 1 and at[0] | 32 == c"e":
        power_sign = -1 if at[1] == c"-" else 1
        at += 2 if at[1] in (c"+", c"-") and end - at > 2 else 1
        while at < end and c"0" <= at[0] <= c"9":
            power = min(10 * power + (at[0] - 48), 9999)
            at += 1
    exponent = max(-400, min(300, exponent + power_sign * power))
    value[0] = sign * (mantissa * pow(10, exponent) if exponent > 0 else mantissa / pow(10, -exponent))
    return digits > 0 and at == end


cdef class TextDecoder(Decoder):
    """One sample on each line. The bytes before the first line end may be half a line, so they are dropped."""

    cdef double values[MAX_FIELDS]
    cdef int numbers, words, later_labels
    cdef uint64_t label, usual_label, previous_label  # digests of the first label of a line
    cdef int64_t spoiled  # samples that broken lines stood for since the last good one
    cdef bint at_line_start, has_frame

    cdef void discard(self) noexcept nogil:
        Decoder.discard(self)
        self.at_line_start = False

    cdef bint next_frame(self, bint at_rest) noexcept nogil:
        """Move on to the next line that is a sample. A line that looks like a broken sample counts as damaged."""
        cdef const uint8_t *line
        cdef const uint8_t *line_end
        cdef int fields = self.layout.field_count
        cdef bint is_whole, is_usual
        while True:
            line = &self.buffer[0] + self.start
            line_end = <const uint8_t *>memchr(line, c"\n", self.end - self.start)
            if not line_end:
                if self.end - self.start > LONGEST_LINE:
                    self.discard()
                return False
            self.start += line_end - line + 1
            is_whole, self.at_line_start = self.at_line_start and line_end - line <= LONGEST_LINE, True
            if is_whole:
                self.parse_line(line, line_end)
                # A message can look like a sample. It takes two lines in a row to change the label.
                is_usual = not self.has_frame or self.label in (self.usual_label, self.previous_label)
                self.previous_label = self.label
                if self.numbers == fields and not self.words and is_usual:
                    self.usual_label, self.has_frame = self.label, True
                    self.damaged, self.spoiled = self.spoiled, 0
                    return True
                is_usual = self.label == self.usual_label or self.later_labels and self.numbers >= fields - 1
                if is_usual and self.numbers >= max(1, self.words):
                    self.spoiled += (self.numbers + self.words + fields - 1) // fields
            if line_end > line:
                self.skipped += line_end - line + 1

    cdef void parse_line(self, const uint8_t *at, const uint8_t *end) noexcept nogil:
        """Set `label` and `values` from the line, and count its `numbers`, its `words` and its `later_labels`."""
        cdef const uint8_t *colon = <const uint8_t *>memchr(at, c":", end - at)
        cdef const uint8_t *token
        cdef double value = 0
        self.numbers = self.words = self.later_labels = self.label = 0
        while colon and at <= colon:
            self.label = 31 * self.label + at[0]
            at += 1
        while at < end:
            token = at
            while at < end and not is_separator(at[0]) and at[0] != c":":
                at += 1
            if at > token and (at == end or at[0] != c":"):
                if not parse_number(token, at, &value):
                    self.words += 1
                else:
                    self.values[self.numbers % MAX_FIELDS] = value
                    self.numbers += 1
            self.later_labels += at < end and at[0] == c":"
            at += 1

    cdef void read_sample(self, int sample, double *raw) noexcept nogil:
        cdef int k
        for k in range(self.layout.field_count):
            raw[self.layout.fields[k].slot] = self.values[k] * self.layout.fields[k].scale + self.layout.fields[k].shift
