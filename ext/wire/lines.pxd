from libc.stdint cimport uint8_t, uint64_t


cdef enum:
    LONGEST_LINE = 4096  # bytes
    LONGEST_LABEL = 64   # bytes, also of a prefix
    MOST_NUMBERS = 128   # on a line


cdef struct Dialect:
    uint8_t prefix[LONGEST_LABEL]
    int prefix_size
    uint8_t separator, decimal, line_end  # the separator is one more beside the usual ones, or 0
    bint by_label


cdef struct Number:
    double value
    int start, end
    int label_start, label_end  # the text before it, without colon or quotes; empty if it only follows another number


cdef struct Line:
    uint8_t text[LONGEST_LINE + 1]  # without colours, and with the usual separators
    Number numbers[MOST_NUMBERS]
    int size, count
    int head                        # where the prefix ends
    double stamp                    # the time or count in the prefix, or NaN
    int stamp_start, stamp_end
    int cells, words, labels        # after the prefix: cells with a number, other cells, and colons or equals signs
    bint is_plain                   # it has only numbers and labels
    bint is_glued                   # two numbers touch
    uint64_t shape                  # a digest of the text between and after the numbers


cdef inline uint64_t mixed(uint64_t digest, uint8_t byte) noexcept nogil:
    return (digest + byte + 1) * 0x100000001B3ULL


cdef inline bint is_digit(uint8_t byte) noexcept nogil:
    return c"0" <= byte <= c"9"


cdef inline bint is_letter(uint8_t byte) noexcept nogil:
    return c"a" <= byte | 32 <= c"z" or byte == c"_"


cdef int choose_dialect(Dialect *dialect, bytes prefix, bytes separator, bytes decimal, bytes line_end) except -1
cdef bint scan_line(Line *line, const uint8_t *at, const uint8_t *end, const Dialect *dialect) noexcept nogil
