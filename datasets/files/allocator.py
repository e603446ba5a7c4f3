"""Keeping the memory of large temporary arrays for the next one."""

LARGEST_KEPT = 31 << 20  # bytes; glibc goes no higher than 32 MB


def reuse_large_blocks() -> None:
    """glibc asks the system afresh for any block that is larger than the largest that it has freed so far.

    Touching such memory for the first time takes as long as most of what is then done with it. So one large
    block is made and freed. It is never touched, and costs nothing elsewhere.
    """
    bytes(LARGEST_KEPT)
