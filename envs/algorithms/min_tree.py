"""A tournament tree: keys in a row of leaves, under nodes that each hold the least key below them.

The tree is an array of twice as many floats as it has leaves, which are a power of 2. Node n has the children 2n and
2n + 1, and the leaves are the second half. Changing a key and finding one take a step for each level.
"""

import numpy as np

from ..compiler.decorators import inline
from .indices import unsigned

NO_LEAF = -1
_ROOT = 1


def empty_tree(keys: int) -> np.ndarray:
    """A tree with room for so many keys, which are all infinite."""
    leaves = 2 ** (keys - 1).bit_length()
    return np.full(2 * leaves, np.inf)


@inline
def least_key(tree: np.ndarray) -> float:
    return tree[_ROOT]


@inline
def key_at(tree: np.ndarray, leaf: int) -> float:
    return tree[unsigned(len(tree) // 2 + leaf)]


@inline
def set_key(tree: np.ndarray, leaf: int, key: float) -> None:
    node = len(tree) // 2 + leaf
    tree[unsigned(node)] = key
    while node > _ROOT:
        sibling = node ^ 1
        key = min(key, tree[unsigned(sibling)])
        node >>= 1
        tree[unsigned(node)] = key


@inline
def first_at_most(tree: np.ndarray, bound: float) -> tuple[int, float]:
    """The first leaf whose key is at most `bound`, of which there must be one, and the least key before it."""
    return _descend(tree, _ROOT, bound)


@inline
def next_at_most(tree: np.ndarray, leaf: int, bound: float) -> int:
    """The first leaf after `leaf` whose key is at most `bound`, or NO_LEAF."""
    node = len(tree) // 2 + leaf
    while node > _ROOT:
        is_left_child = node % 2 == 0
        if is_left_child and tree[node + 1] <= bound:
            found, _ = _descend(tree, node + 1, bound)
            return found
        node >>= 1
    return NO_LEAF


@inline
def _descend(tree: np.ndarray, node: int, bound: float) -> tuple[int, float]:
    leaves = len(tree) // 2
    least_before = np.inf
    while node < leaves:
        # Selections and no branch, since the processor can't predict the way down.
        left = tree[unsigned(2 * node)]
        goes_right = left > bound
        least_before = min(least_before, left if goes_right else np.inf)
        node = 2 * node + goes_right
    return node - leaves, least_before
