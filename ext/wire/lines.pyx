"""Takes one line of text apart: its prefix, its numbers, and the label before each."""

from libc.math cimport INFINITY, NAN, pow
from libc.string cimport memchr, memcmp, memcpy, memset

cdef enum:
    ESCAPE = 0x1B


cdef inline bint is_separator(uint8_t byte) noexcept nogil:
    return byte in (c",", c" ", c"\t", c";", c"|", c"\r", c"\n")


cdef inline bint is_mark(uint8_t byte) noexcept nogil:
    """Whether it ends a label."""
    return byte in (c":", c"=")


cdef int choose_dialect(Dialect *dialect, bytes prefix, bytes separator, bytes decimal, bytes line_end) except -1:
    if len(prefix) > LONGEST_LABEL:
        raise ValueError("the prefix is too long")
    memcpy(dialect.prefix, <const char *>prefix, len(prefix))
    dialect.prefix_size, dialect.separator = len(prefix), separator[0] if separator else 0
    dialect.decimal, dialect.line_end = decimal[0], line_end[0]
    return 0


cdef bint scan_line(Line *line, const uint8_t *at, const uint8_t *end, const Dialect *dialect) noexcept nogil:
    """Fill `line` from at most LONGEST_LINE bytes. Returns False if they lack the dialect's prefix."""
    cdef int body, mark
    copy_clean(line, at, end, dialect)
    body = end_of_prefix(line, dialect) if dialect.prefix_size else 0
    if body < 0:
        return False
    mark = first_mark(line, body, dialect.by_label)
    line.head = body if dialect.prefix_size else mark + 1
    find_stamp(line, max(body, mark))
    find_numbers(line, mark >= 0)
    survey(line)
    return True


cdef void copy_clean(Line *line, const uint8_t *at, const uint8_t *end, const Dialect *dialect) noexcept nogil:
    """Without zero bytes, colour codes, or the `*5A` that ends an NMEA sentence. A zero byte closes the copy."""
    cdef int size = 0
    while at < end:
        if at[0] == ESCAPE and at + 1 < end and at[1] == c"[":
            while at + 1 < end and not is_letter(at[0]):
                at += 1
        elif at[0]:
            line.text[size] = c"." if at[0] == dialect.decimal else at[0]
            if at[0] == dialect.separator:
                line.text[size] = c";"
            size += 1
        at += 1
    size -= size > 0 and line.text[size - 1] == c"\r"
    if size > 3 and line.text[size - 3] == c"*" and memchr(line.text, c"$", 2):
        size -= 3
    line.size, line.text[size] = size, 0


cdef int end_of_prefix(const Line *line, const Dialect *dialect) noexcept nogil:
    """Where the prefix first ends, or -1. It must not be part of a longer word or number."""
    cdef int at, size = dialect.prefix_size
    cdef uint8_t last = dialect.prefix[size - 1], after
    for at in range(line.size - size + 1):
        if memcmp(line.text + at, dialect.prefix, size) == 0:
            after = line.text[at + size]
            if at and is_letter(dialect.prefix[0]) and (is_letter(line.text[at - 1]) or is_digit(line.text[at - 1])):
                continue
            if not (is_letter(last) and is_letter(after) or is_digit(last) and is_digit(after)):
                return at + size
    return -1


cdef int first_mark(const Line *line, int start, bint of_either_kind) noexcept nogil:
    """The place of the first colon, or else of the first equals sign, or -1."""
    cdef int at, equals = -1
    for at in range(start, line.size):
        if line.text[at] == c":" or of_either_kind and line.text[at] == c"=":
            return at
        if line.text[at] == c"=" and equals < 0:
            equals = at
    return equals


cdef void find_stamp(Line *line, int end) noexcept nogil:
    """The longest number before `end`: in `I (1234) m1:` a short one is more likely part of a name."""
    cdef int at = 0, start
    line.stamp, line.stamp_start, line.stamp_end = NAN, 0, 0
    while at < end:
        start = at
        while at < end and (is_digit(line.text[at]) or at > start and line.text[at] == c"."):
            at += 1
        if at - start > line.stamp_end - line.stamp_start:
            line.stamp_start, line.stamp_end = start, at
            parse_decimal(line.text + start, &line.stamp)
        at += at == start


cdef void find_numbers(Line *line, bint has_marks) noexcept nogil:
    """Where a line has labels, digits that touch a letter on their left or a colon on their right are no value."""
    cdef int at = line.head, size, label_start = 0
    cdef uint8_t before
    cdef double value = 0
    line.count, line.is_glued = 0, False
    while at < line.size and line.count < MOST_NUMBERS:
        before = line.text[at - 1] if at > line.head else c" "
        size = parse_decimal(line.text + at, &value)
        if not size and (is_separator(before) or is_mark(before)):
            size = parse_special(line.text + at, &value)
        if not size:
            at += 1
            continue
        if has_marks and line.text[at + size] == c":" and at and line.text[at - 1] == c":":
            line.stamp, line.stamp_start, line.stamp_end = value, at, at + size  # Teleplot's `>name:time:value`
        elif not (has_marks and (is_letter(before) or is_mark(line.text[at + size]))):
            line.is_glued |= line.count > 0 and at == label_start
            line.numbers[line.count] = Number(value, at, at + size, label_start, end_of_label(line, label_start, at))
            line.count, label_start = line.count + 1, at + size
        at += size


cdef int end_of_label(const Line *line, int start, int end) noexcept nogil:
    if line.stamp_start > start and line.stamp_end == end - 1 and line.text[line.stamp_start - 1] == c":":
        end = line.stamp_start
    while end > start and (is_mark(line.text[end - 1]) or line.text[end - 1] in b" \t\"'([{<"):
        end -= 1
    return start if end > start and is_separator(line.text[end - 1]) else end


cdef void survey(Line *line) noexcept nogil:
    """Count the cells after the prefix, and digest all that is no number and no separator."""
    cdef int at = line.head, number = 0
    cdef bint has_number = False, has_text = False
    cdef uint8_t byte
    line.cells = line.words = line.labels = 0
    line.is_plain, line.shape = not line.is_glued, line.is_glued
    while at <= line.size:
        if number < line.count and at == line.numbers[number].start:
            at, number, has_number = line.numbers[number].end, number + 1, True
            continue
        byte = line.text[at]
        if at == line.size or is_separator(byte) or is_mark(byte):
            line.cells += has_number
            line.labels += is_mark(byte)
            line.words += has_text and not has_number and not is_mark(byte)
            line.is_plain &= not has_text or is_mark(byte)
            has_number = has_text = False
        else:
            has_text = True
            line.shape = line.shape if is_digit(byte) or byte == c"." else mixed(line.shape + number, byte)
        at += 1


cdef int parse_decimal(const uint8_t *text, double *value) noexcept nogil:
    """The length of the number that the text starts with, or 0. Unlike strtod, this ignores the locale."""
    cdef const uint8_t *at = text + (text[0] in (c"+", c"-"))
    cdef uint64_t mantissa = 0
    cdef int exponent = 0, power = 0, power_sign = 1
    cdef bint after_point = False
    if not is_digit(at[at[0] == c"."]):
        return 0
    while is_digit(at[0]) or at[0] == c"." and not after_point:
        if at[0] == c".":
            after_point = True
        elif mantissa < 100000000000000000ULL:
            mantissa, exponent = 10 * mantissa + (at[0] - 48), exponent - after_point
        else:
            exponent += not after_point
        at += 1
    if at[0] | 32 == c"e" and is_digit(at[1 + (at[1] in (c"+", c"-"))]):
        power_sign = -1 if at[1] == c"-" else 1
        at += 1 + (at[1] in (c"+", c"-"))
        while is_digit(at[0]):
            power = min(10 * power + (at[0] - 48), 9999)
            at += 1
    exponent = max(-400, min(300, exponent + power_sign * power))
    value[0] = mantissa * pow(10, exponent) if exponent > 0 else mantissa / pow(10, -exponent)
    value[0] *= -1 if text[0] == c"-" else 1
    return at - text


cdef int parse_special(const uint8_t *text, double *value) noexcept nogil:
    """As `parse_decimal`, for nan, inf and Arduino's ovf."""
    cdef const uint8_t *at = text + (text[0] in (c"+", c"-"))
    if not (is_word(at, "nan") or is_word(at, "inf") or is_word(at, "ovf")) or is_letter(at[3]):
        return 0
    value[0] = NAN if at[0] | 32 == c"n" else -INFINITY if text[0] == c"-" else INFINITY
    return at + 3 - text


cdef inline bint is_word(const uint8_t *at, const char *word) noexcept nogil:
    """Whether the bytes start with `word`, three lower-case letters, in either case."""
    return at[0] | 32 == word[0] and at[1] | 32 == word[1] and at[2] | 32 == word[2]


def split_line(bytes text, bytes separator=b"", bytes decimal=b"."):
    """The line as the decoder sees it: (texts, labels, numbers, stamp).

    `texts` are those before each number and after the last. A label is its text without the closing colon, or empty.
    `stamp` is the prefix's time or count as it is written, or empty.
    """
    cdef Dialect dialect
    cdef Line line
    cdef const uint8_t *start = text
    cdef int k
    memset(&dialect, 0, sizeof(dialect))
    choose_dialect(&dialect, b"", separator, decimal, b"\n")
    dialect.by_label = True
    scan_line(&line, start, start + min(len(text), <Py_ssize_t>LONGEST_LINE), &dialect)
    clean, texts, labels, numbers = line.text[:line.size], [], [], []
    for k in range(line.count):
        texts.append(clean[line.numbers[k].label_start:line.numbers[k].start])
        labels.append(clean[line.numbers[k].label_start:line.numbers[k].label_end])
        numbers.append(line.numbers[k].value)
    texts.append(clean[line.numbers[line.count - 1].end if line.count else 0:])
    return texts, labels, numbers, clean[line.stamp_start:line.stamp_end]
