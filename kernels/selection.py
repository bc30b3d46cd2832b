"""Picking, shuffling and grouping agents."""

import numpy as np

from .jit import Array, allocating, inline, kernel
from .memory import empty, full
from .random import Stream, pick


@kernel
def move_lowest_first(values: Array, length: int, wanted: int) -> None:
    """Reorder `values[:length]` so that its first `wanted` are the lowest (Hoare's selection)."""
    low, high = 0, length - 1
    while low < wanted <= high:
        pivot = values[(low + high) // 2]
        left, right = low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if wanted <= right:
            high = right
        else:
            low = left


@allocating
def shuffled(count: int, wanted: int, stream: Stream) -> Array:
    """The top of a shuffled deck of 0 .. count - 1, so a longer draw contains a shorter one."""
    deck = empty(count, np.uint32)
    for card in range(count):
        deck[card] = card
    for top in range(wanted):
        card = top + pick(stream, top, count - top)
        deck[top], deck[card] = deck[card], deck[top]
    return deck[:wanted].copy()


@allocating
def group_by(group_of: Array, groups: int) -> tuple[Array, Array]:
    """A counting sort: where each group starts (and one past the last), and the members."""
    first, members = full(groups + 1, 0, np.uint32), empty(len(group_of), np.uint32)
    for group in group_of:
        first[group] += 1
    for group in range(groups):
        first[group + 1] += first[group]
    for member in range(len(group_of) - 1, -1, -1):
        first[group_of[member]] -= 1
        members[first[group_of[member]]] = member
    return first, members


@inline
def push(heap: Array, key: int) -> None:
    """Into a binary heap whose entry 0 is its length."""
    heap[0] += 1
    place = heap[0]
    while place > 1 and heap[place // 2] > key:
        heap[place] = heap[place // 2]
        place //= 2
    heap[place] = key


@inline
def pop_lowest(heap: Array) -> int:
    lowest, last, place = heap[1], heap[heap[0]], 1
    heap[0] -= 1
    while 2 * place <= heap[0]:
        child = 2 * place + (heap[2 * place + 1] < heap[2 * place])
        if heap[child] >= last:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = last
    return lowest
