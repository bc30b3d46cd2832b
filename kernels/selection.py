"""Picking the lowest few of many, in place."""

from .jit import Array, kernel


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
