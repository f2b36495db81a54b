"""Work through many rows a block at a time."""

from collections.abc import Iterator

# Blocks of rows this long stay in the processor's cache.
_BLOCK_ROWS = 4096


def row_blocks(n: int, size: int = _BLOCK_ROWS) -> Iterator[slice]:
    """Cut n rows into consecutive slices."""
    return (slice(start, min(start + size, n)) for start in range(0, n, size))
