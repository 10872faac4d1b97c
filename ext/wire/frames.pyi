from collections.abc import Sequence

class Layout:
    def __init__(
        self,
        fields: Sequence[tuple[str, int, float, float]],
        header: bytes = b"",
        tail: bytes = b"",
        samples: int = 1,
        checksum: str = "none",
        checksum_start: int = 0,
        big_endian: bool = False,
        checksum_big_endian: bool = False,
    ) -> None: ...
    def make_text(self, leads: Sequence[bytes], decimal: bytes, line_end: bytes) -> None: ...
    @property
    def size(self) -> int: ...
    @property
    def samples(self) -> int: ...
