"""Read a log in blocks, and hash the very bytes that are handed on."""

import hashlib
from collections.abc import Callable, Iterator
from typing import BinaryIO


class HashedBlocks:
    """CRLF is hashed as LF: a checkout on Windows may change line ends, which changes no sample."""

    def __init__(
        self, stream: BinaryIO, block_bytes: int, progress: Callable[[int], None] = lambda _: None
    ) -> None:
        """`progress` is called with the bytes read so far."""
        self._stream, self._block_bytes, self._progress = stream, block_bytes, progress
        self._hash, self._held = hashlib.sha256(), b""

    def __iter__(self) -> Iterator[bytes]:
        while block := self._stream.read(self._block_bytes):
            joined = self._held + block
            self._held = b"\r" if joined.endswith(b"\r") else b""
            if b"\r" in joined:
                joined = joined.removesuffix(self._held).replace(b"\r\n", b"\n")
            self._hash.update(joined)
            self._progress(self._stream.tell())
            yield block

    def digest(self) -> str:
        """Of the whole file: what has not been read yet is read now."""
        for _ in self:
            pass
        whole = self._hash.copy()
        whole.update(self._held)
        return whole.hexdigest()
