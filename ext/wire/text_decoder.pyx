"""Samples from lines of text, with log messages in between: by the numbers' order, or by their labels."""

from libc.math cimport NAN, isnan
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memchr, memcmp, memcpy

from deltaflux.ext.stream.atomic cimport load, store
from deltaflux.ext.wire.decoder cimport Decoder
from deltaflux.ext.wire.frames cimport MAX_FIELDS, Layout
from deltaflux.ext.wire.lines cimport (
    LONGEST_LABEL, LONGEST_LINE, Dialect, Line, Number, choose_dialect, is_digit, is_letter, mixed, scan_line,
)

cdef enum:
    LINES_AHEAD = 8  # that are read before an unusual line is judged
    EXAMPLE_SIZE = 512  # bytes
    EXAMPLE_SAMPLE = 3  # the very first may be a message
    RIVALS_TO_MENTION = 3

cdef enum Verdict:
    SAMPLE, PART_OF_SAMPLE, RIVAL, STRAY, TOO_SOON


cdef struct Kind:  # digests that tell one sort of line from another
    uint64_t prefix  # without its stamp
    uint64_t stamp   # which may be a running number, as in `n123:`, or part of a name, as in `m1:`
    uint64_t lead    # all the text before the first number
    uint64_t shape   # all the text


cdef struct Example:
    uint8_t text[EXAMPLE_SIZE]
    int64_t size


cdef void keep_once(Example *example, const Line *line) noexcept nogil:
    if not example.size:
        memcpy(example.text, line.text, min(line.size, <int>EXAMPLE_SIZE))
        store(&example.size, min(line.size, <int>EXAMPLE_SIZE))


cdef Kind kind_of_prefix(const Line *line, int end) noexcept nogil:
    cdef Kind kind = Kind(0, 0, 0, 0)
    cdef int at
    for at in range(end):
        if line.stamp_start <= at < line.stamp_end:
            kind.stamp = mixed(kind.stamp, line.text[at])
        elif line.text[at] != c" ":  # a stamp may be padded
            kind.prefix = mixed(kind.prefix, line.text[at])
    kind.lead = kind.shape = kind.prefix
    return kind


cdef class TextDecoder(Decoder):
    """One sample on each line. The bytes before the first line end may be half a line, so they are dropped."""

    cdef Dialect dialect
    cdef Line line, line_ahead
    cdef double values[MAX_FIELDS]
    cdef Kind usual
    cdef int usual_words
    cdef bint has_usual, usual_is_plain, has_stamp, at_line_start
    cdef bint stamp_runs, stamp_names  # once the lines have shown which it does
    cdef int64_t samples, rivals
    cdef int64_t spoiled  # samples that broken lines stood for since the last good one
    cdef Example sample_example, rival_example

    def __init__(self, Layout layout, bytes prefix, bytes separator, bytes decimal, bytes line_end, bint has_stamp):
        """With `has_stamp`, the layout's first field is the number within the prefix."""
        super().__init__(layout)
        choose_dialect(&self.dialect, prefix, separator, decimal, line_end)
        self.has_stamp = has_stamp

    def get_examples(self):
        """A line that was read; a rival, which was passed over only for its prefix; and how many rivals there were.

        Each line is empty until there have been a few. Safe to call while another thread feeds.
        """
        sample, rival = &self.sample_example, &self.rival_example
        return sample.text[:load(&sample.size)], rival.text[:load(&rival.size)], load(&self.rivals)

    cdef void discard(self) noexcept nogil:
        Decoder.discard(self)
        self.at_line_start = False

    cdef bint next_frame(self, bint at_rest) noexcept nogil:
        """Move on to the next line that completes a sample. One that looks like a broken sample counts as damaged."""
        cdef const uint8_t *line
        cdef const uint8_t *line_end
        cdef Verdict verdict
        while True:
            line, verdict = &self.buffer[0] + self.start, STRAY
            line_end = <const uint8_t *>memchr(line, self.dialect.line_end, self.end - self.start)
            if not line_end:
                if self.end - self.start > LONGEST_LINE:
                    self.discard()
                return False
            if self.at_line_start and self.scan(&self.line, line, line_end):
                verdict = self.judge(line_end + 1, at_rest)
            if verdict == TOO_SOON:
                return False
            self.start += line_end - line + 1
            self.at_line_start = True
            if verdict == SAMPLE:
                self.damaged, self.spoiled, self.samples = self.spoiled, 0, self.samples + 1
                if self.samples == EXAMPLE_SAMPLE:
                    keep_once(&self.sample_example, &self.line)
                return True
            if verdict == RIVAL:
                store(&self.rivals, self.rivals + 1)
                if self.rivals >= RIVALS_TO_MENTION:
                    keep_once(&self.rival_example, &self.line)
            if verdict != PART_OF_SAMPLE and line_end > line:
                self.skipped += line_end - line + 1

    cdef bint scan(self, Line *line, const uint8_t *at, const uint8_t *end) noexcept nogil:
        return end - at <= LONGEST_LINE and scan_line(line, at, end, &self.dialect)

    cdef bint fits(self, const Line *line, Kind *kind) noexcept nogil:
        """Whether the line holds a whole sample. Sets its `kind` either way."""
        cdef int at
        kind[0] = kind_of_prefix(line, 0 if self.dialect.prefix_size else line.head)
        for at in range(line.head, line.numbers[0].start if line.count else 0):
            kind.lead = kind.lead if line.text[at] == c" " else mixed(kind.lead, line.text[at])
        kind.shape += line.shape
        return line.count + self.has_stamp == self.layout.field_count and not (self.has_stamp and isnan(line.stamp))

    cdef Verdict judge(self, const uint8_t *ahead, bint at_rest) noexcept nogil:
        """What `line` is. If it is a sample, its numbers go to `values`."""
        cdef Line *line = &self.line
        cdef Kind kind
        cdef int k, fields = max(1, self.layout.field_count - self.has_stamp)
        cdef Verdict verdict = self.judge_kind(&kind, ahead, at_rest) if self.fits(line, &kind) else STRAY
        cdef bint is_alike = kind.prefix == self.usual.prefix or line.labels > 0 and line.cells >= fields - 1
        if verdict == SAMPLE:
            self.values[0] = line.stamp
            for k in range(line.count):
                self.values[self.has_stamp + k] = line.numbers[k].value
        elif verdict == STRAY and is_alike and line.cells >= max(2 - line.is_plain, line.words - self.usual_words):
            self.spoiled += (line.cells + fields - 1) // fields
        return verdict

    cdef Verdict judge_kind(self, const Kind *kind, const uint8_t *ahead, bint at_rest) noexcept nogil:
        """For a line that fits. A message can fit too, so the lines ahead must show which kind is the usual one."""
        cdef int seen = 0, own = 0, usual = 0
        cdef bint differs_by_stamp = self.has_usual and kind.shape == self.usual.shape
        cdef const uint8_t *limit = ahead + LINES_AHEAD * LONGEST_LINE
        cdef const uint8_t *end = min(limit, <const uint8_t *>&self.buffer[0] + self.end)
        cdef const uint8_t *line_end
        cdef Kind later
        if differs_by_stamp and (self.stamp_runs or kind.stamp == self.usual.stamp):
            return SAMPLE
        if not self.has_usual and (self.line.is_plain or self.dialect.by_label):
            return self.adopt(kind)
        while seen < LINES_AHEAD:
            line_end = <const uint8_t *>memchr(ahead, self.dialect.line_end, end - ahead)
            if not line_end:
                break
            if self.scan(&self.line_ahead, ahead, line_end) and self.fits(&self.line_ahead, &later):
                own += later.shape == kind.shape
                usual += later.shape == self.usual.shape and (later.stamp == self.usual.stamp or not differs_by_stamp)
            ahead, seen = line_end + 1, seen + 1
        if seen < LINES_AHEAD and end < limit and not at_rest:
            return TOO_SOON

        if differs_by_stamp:  # a name comes back, and a running number does not
            self.stamp_names |= usual > 0
            self.stamp_runs = not self.stamp_names and seen == LINES_AHEAD
            return RIVAL if usual or self.stamp_names and seen < LINES_AHEAD else self.adopt(kind)
        if not self.has_usual:
            return self.adopt(kind) if own else STRAY
        if own and not usual and (self.line.is_plain or not self.usual_is_plain):
            store(&self.rivals, self.rivals + 1)
            return self.adopt(kind)
        if kind.lead != self.usual.lead and (own or kind.prefix != self.usual.prefix and not self.line.labels):
            return RIVAL
        return STRAY

    cdef Verdict adopt(self, const Kind *kind) noexcept nogil:
        self.usual, self.has_usual = kind[0], True
        self.usual_words, self.usual_is_plain = self.line.words, self.line.is_plain
        return SAMPLE

    cdef void read_sample(self, int sample, double *raw) noexcept nogil:
        cdef int k
        for k in range(self.layout.field_count):
            raw[self.layout.fields[k].slot] = self.values[k] * self.layout.fields[k].scale + self.layout.fields[k].shift


cdef class LabelDecoder(TextDecoder):
    """Each field has a label, and those that share one take the numbers after it in turn.

    A sample may be spread over several lines. It then starts at the line with the first field that it needs.
    """

    cdef uint8_t labels[MAX_FIELDS][LONGEST_LABEL]
    cdef int label_sizes[MAX_FIELDS]
    cdef int next_alike[MAX_FIELDS]  # the next field with the same label, or -1
    cdef double found[MAX_FIELDS]    # by the last call of `match`
    cdef uint64_t needed, gathered   # a bit for each field
    cdef int labels_start            # where the line's first label starts, if `match` knew that label, or else -1
    cdef bint is_repeated            # whether `match` met a label once too often, as where a line end was lost

    def set_labels(self, labels, needed):
        """For each field: its label, and whether every sample has it. The others keep their last value."""
        if len(labels) != self.layout.field_count or max(map(len, labels)) > LONGEST_LABEL:
            raise ValueError("the labels do not match the layout")
        self.dialect.by_label = True
        for k, label in enumerate(labels):
            memcpy(self.labels[k], <const char *>label, len(label))
            self.label_sizes[k], self.values[k] = len(label), NAN
            self.next_alike[k] = labels.index(label, k + 1) if label in labels[k + 1:] else -1
            if k >= self.has_stamp:
                self.needed |= bool(needed[k]) << k

    cdef int field_labelled(self, const Line *line, const Number *number) noexcept nogil:
        """The first field with the longest label that the text before the number ends with, or -1."""
        cdef int k, start, best = -1
        cdef uint8_t before
        for k in range(self.has_stamp, self.layout.field_count):
            start = number.label_end - self.label_sizes[k]
            if start < number.label_start or best >= 0 and self.label_sizes[k] <= self.label_sizes[best]:
                continue
            before = line.text[start - 1] if start > number.label_start else c" "
            if not (is_letter(before) or is_digit(before) or before in b"./-"):
                best = k if memcmp(line.text + start, self.labels[k], self.label_sizes[k]) == 0 else best
        return best

    cdef uint64_t match(self, const Line *line) noexcept nogil:
        """The fields that the line has, whose values go to `found`."""
        cdef uint64_t fields = 0
        cdef int n, k = -1
        self.is_repeated, self.labels_start = False, -1
        for n in range(0 if line.is_glued else line.count):
            if line.numbers[n].label_end > line.numbers[n].label_start:
                k = self.field_labelled(line, &line.numbers[n])
                if n == 0 and k >= 0:
                    self.labels_start = line.numbers[0].label_end - self.label_sizes[k]
                while k >= 0 and fields >> k & 1:
                    k = self.next_alike[k]
                    self.is_repeated |= k < 0
            if k >= 0:
                self.found[k], fields = line.numbers[n].value, fields | 1ULL << k
                k = self.next_alike[k]
        return fields

    cdef bint fits(self, const Line *line, Kind *kind) noexcept nogil:
        cdef bint is_whole = self.match(line) & self.needed == self.needed and not self.is_repeated
        kind[0] = kind_of_prefix(line, 0 if self.dialect.prefix_size else self.labels_start)
        if self.labels_start < 0 and self.has_usual:
            kind[0] = self.usual
        return is_whole

    cdef Verdict judge(self, const uint8_t *ahead, bint at_rest) noexcept nogil:
        cdef Kind kind
        cdef bint is_whole = self.fits(&self.line, &kind)
        cdef Verdict verdict = self.judge_kind(&kind, ahead, at_rest) if is_whole else STRAY
        cdef uint64_t fields = self.match(&self.line) if verdict != TOO_SOON else 0
        if verdict == SAMPLE:
            self.keep(fields)
        if verdict != STRAY:
            return verdict
        if not self.has_usual:
            return self.gather(fields)
        if self.is_repeated:
            self.spoiled += 2
        elif fields and not fields & self.needed:
            self.keep(fields)
            return PART_OF_SAMPLE
        elif not is_whole or kind.prefix == self.usual.prefix:  # a message may well have one of the labels
            self.spoiled += self.line.is_glued and self.line.labels > 0 or has_several(fields)
        return STRAY

    cdef Verdict gather(self, uint64_t fields) noexcept nogil:
        """Add a line to a sample that takes several."""
        cdef uint64_t first = self.needed & ~(self.needed - 1)
        if self.gathered and fields & (first | self.gathered):
            self.gathered, self.spoiled = 0, self.spoiled + 1
        self.keep(fields)
        self.gathered |= fields & self.needed
        if self.gathered != self.needed:
            return PART_OF_SAMPLE if fields else STRAY
        self.gathered = 0
        return SAMPLE

    cdef void keep(self, uint64_t fields) noexcept nogil:
        cdef int k
        if self.has_stamp and fields & self.needed:
            self.values[0] = self.line.stamp
        for k in range(self.layout.field_count):
            if fields >> k & 1:
                self.values[k] = self.found[k]


cdef inline bint has_several(uint64_t bits) noexcept nogil:
    return bits & (bits - 1) != 0
