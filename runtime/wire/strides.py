"""Finds how long a stream's frames are, from bytes that come back unchanged at that distance."""

import numpy as np

_LONGEST = 4096  # bytes
_CHAIN = 8  # frames through which a byte must stay as it is
_LEAST_COVER = 0.5  # of the stream, by such chains


def find_strides(data: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Each likely length, the likeliest first, with one same place in each whole frame.

    Where a frame holds many samples, a steady channel recurs with each of them. Its chains then break at every header,
    or else a multiple of their length shows more bytes that stay the same.
    """
    found: list[tuple[int, np.ndarray]] = []
    breaks, steady_share = len(data), 0.0  # of the likeliest
    for stride in range(3, min(_LONGEST, len(data) // (_CHAIN + 4)) + 1):
        is_multiple = bool(found) and stride / found[0][0] in (2, 3, 4)
        if breaks * stride < 0.6 * len(data) and not is_multiple:
            continue
        start = max(0, len(data) // 2 - 4096 - 8 * stride)  # past a greeting
        middle = data[start : start + 8192 + 16 * stride]
        chains = _chain_starts(middle, stride)
        share = np.mean(chains & (middle[: len(chains)] != 0))
        if share * stride < _LEAST_COVER:
            continue
        places = _anchors(data, stride)
        own_breaks = np.count_nonzero(np.diff(places) != stride)
        has_new_marker = is_multiple and (share - steady_share) * stride > 1.5
        if len(places) * stride > _LEAST_COVER * len(data) and (3 * own_breaks < breaks or has_new_marker):
            found.insert(0, (stride, places))
            breaks, steady_share = int(own_breaks), float(share)
    return found


def _chain_starts(keys: np.ndarray, stride: int) -> np.ndarray:
    """For each place, whether its key comes back in each of the next _CHAIN frames."""
    same, length = keys[:-stride] == keys[stride:], 1
    while length < _CHAIN:
        same, length = same[: -length * stride] & same[length * stride :], 2 * length
    return same


def _anchors(data: np.ndarray, stride: int) -> np.ndarray:
    """The places of the byte, or pair of bytes, that most often stands exactly once in a frame."""
    best = np.empty(0, int)
    for keys in (data[:-1].astype(np.uint16) << 8 | data[1:], data):
        starts = np.flatnonzero(_chain_starts(keys, stride))
        counts = np.bincount(keys[starts], minlength=1)
        counts[0] = 0  # zeros are everywhere
        counts[counts * stride > len(data)] = 0
        for key in np.argsort(-counts)[:3]:
            is_chained = np.zeros(len(keys), bool)
            is_chained[starts[keys[starts] == key, None] + stride * np.arange(_CHAIN + 1)] = counts[key] > 0
            places = np.flatnonzero(is_chained)
            if len(places) > len(best) + 1 and np.mean(np.diff(places) >= stride) > 0.9:
                best = places
    return best
