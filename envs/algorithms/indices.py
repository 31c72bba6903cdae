"""Indices that compiled code knows not to be negative."""

from ..compiler.decorators import inline

_LOW_32_BITS = 0xFFFF_FFFF


@inline
def unsigned(index: int) -> int:
    """An index from 0 to 2^32 - 1, unchanged. It saves the instructions that make a negative one count from the end."""
    return index & _LOW_32_BITS
