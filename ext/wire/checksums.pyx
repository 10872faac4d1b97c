"""The checksums that frames end with."""

from libc.stdint cimport uint64_t

import numpy as np

cdef enum:
    SUM, SUM_OF_WORDS, XOR, FLETCHER_255, FLETCHER_256, CRC, REFLECTED_CRC, CRC_OF_WORDS, ZLIB_CRC

# To add one, add its row: bytes, method, polynomial (reversed for a reflected CRC), initial value, final XOR.
_CHECKSUMS = {
    "none": (0, SUM, 0, 0, 0),
    "sum8": (1, SUM, 0, 0, 0),
    "xor8": (1, XOR, 0, 0, 0),
    "sum8-negated": (1, SUM, 0, 0xFF, 0xFF),
    "sum8-inverted": (1, SUM, 0, 0, 0xFF),
    "crc8": (1, CRC, 0x07, 0, 0),
    "crc8-maxim": (1, REFLECTED_CRC, 0x8C, 0, 0),
    "crc8-sae-j1850": (1, CRC, 0x1D, 0xFF, 0xFF),
    "crc8-dvb-s2": (1, CRC, 0xD5, 0, 0),
    "sum16": (2, SUM, 0, 0, 0),
    "sum16-words": (2, SUM_OF_WORDS, 0, 0, 0),
    "fletcher16": (2, FLETCHER_255, 0, 0, 0),
    "fletcher16-ubx": (2, FLETCHER_256, 0, 0, 0),
    "crc16-modbus": (2, REFLECTED_CRC, 0xA001, 0xFFFF, 0),
    "crc16-arc": (2, REFLECTED_CRC, 0xA001, 0, 0),
    "crc16-ccitt": (2, CRC, 0x1021, 0xFFFF, 0),
    "crc16-xmodem": (2, CRC, 0x1021, 0, 0),
    "crc16-kermit": (2, REFLECTED_CRC, 0x8408, 0, 0),
    "crc16-x25": (2, REFLECTED_CRC, 0x8408, 0xFFFF, 0xFFFF),
    "crc16-mcrf4xx": (2, REFLECTED_CRC, 0x8408, 0xFFFF, 0),
    "crc32": (4, ZLIB_CRC, 0xEDB88320, 0xFFFFFFFF, 0xFFFFFFFF),
    "crc32c": (4, REFLECTED_CRC, 0x82F63B78, 0xFFFFFFFF, 0xFFFFFFFF),
    "crc32-mpeg2": (4, CRC, 0x04C11DB7, 0xFFFFFFFF, 0),
    "crc32-stm32": (4, CRC_OF_WORDS, 0x04C11DB7, 0xFFFFFFFF, 0),
}
CHECKSUM_SIZES = {name: row[0] for name, row in _CHECKSUMS.items()}

cdef uint32_t zlib_tables[8][256]  # for a byte followed by 0 to 7 more


cdef int choose_checksum(Checksum *checksum, str name) except -1:
    cdef uint32_t polynomial, byte, entry
    checksum.size, checksum.method, polynomial, checksum.initial, checksum.final_xor = _CHECKSUMS[name]
    cdef int top = max(8, 8 * checksum.size) - 1
    cdef bint is_reflected = checksum.method in (REFLECTED_CRC, ZLIB_CRC)
    for byte in range(256):
        entry = byte if is_reflected else byte << (top - 7)
        for _ in range(8):
            if is_reflected:
                entry = entry >> 1 ^ (polynomial if entry & 1 else 0U)
            else:
                entry = entry << 1 ^ (polynomial if entry >> top & 1 else 0U)
        checksum.table[byte] = entry
    return 0


cdef int fill_zlib_tables() except -1:
    cdef Checksum zlib
    cdef uint32_t entry
    cdef int byte, later
    choose_checksum(&zlib, "crc32")
    for byte in range(256):
        entry = zlib.table[byte]
        for later in range(8):
            zlib_tables[later][byte] = entry
            entry = entry >> 8 ^ zlib.table[entry & 0xFF]
    return 0


fill_zlib_tables()


cdef inline uint32_t zlib_crc(uint32_t total, const uint8_t *data, int size) noexcept nogil:
    """Eight bytes at a time, since every native frame has it."""
    cdef uint64_t bits
    cdef int k
    while size >= 8:
        bits, total = total, 0
        for k in range(8):
            total ^= zlib_tables[7 - k][(bits >> 8 * k ^ data[k]) & 0xFF]
        data, size = data + 8, size - 8
    for k in range(size):
        total = total >> 8 ^ zlib_tables[0][(total ^ data[k]) & 0xFF]
    return total


cdef inline uint32_t fletcher(const uint8_t *data, int size, uint32_t modulus) noexcept nogil:
    cdef uint32_t low = 0, high = 0
    cdef int k
    for k in range(size):
        low = (low + data[k]) % modulus
        high = (high + low) % modulus
    return high << 8 | low


cdef uint32_t checksum_of(const Checksum *checksum, const uint8_t *data, int size) noexcept nogil:
    cdef uint32_t total = checksum.initial
    cdef int k, method = checksum.method, bits = 8 * checksum.size
    cdef uint8_t byte
    if method == ZLIB_CRC:
        return ~zlib_crc(total, data, size)
    if method in (FLETCHER_255, FLETCHER_256):
        return fletcher(data, size, 255 if method == FLETCHER_255 else 256)
    for k in range(size):
        # An STM32's CRC unit takes each little-endian word from its highest byte down.
        byte = data[k ^ 3] if method == CRC_OF_WORDS and k | 3 < size else data[k]
        if method == SUM:
            total += byte
        elif method == SUM_OF_WORDS:
            total += byte << 8 * (k & 1)
        elif method == XOR:
            total ^= byte
        elif method == REFLECTED_CRC:
            total = total >> 8 ^ checksum.table[(total ^ byte) & 0xFF]
        else:
            total = total << 8 ^ checksum.table[(total >> (bits - 8) ^ byte) & 0xFF]
    return (total ^ checksum.final_xor) & <uint32_t>((1ULL << bits) - 1)


def checksums_of(str name, const uint8_t[:, ::1] rows):
    """That checksum of each row of bytes."""
    cdef Checksum checksum
    cdef uint32_t[::1] totals = np.zeros(rows.shape[0], np.uint32)
    cdef Py_ssize_t row
    choose_checksum(&checksum, name)
    for row in range(rows.shape[0] if rows.shape[1] else 0):
        totals[row] = checksum_of(&checksum, &rows[row, 0], rows.shape[1])
    return totals.base
