from collections.abc import Sequence

class Layout:
    def __init__(
        self,
        fields: Sequence[tuple[str, int, float, float]],
        header: bytes = b"",
        tail: bytes = b"",
        samples: int = 1,
        checksum: str = "none",
        checksum_covers_header: bool = True,
        big_endian: bool = False,
        is_text: bool = False,
    ) -> None: ...
    @property
    def size(self) -> int: ...
    @property
    def samples(self) -> int: ...
