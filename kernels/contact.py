"""The cell list: which points lie within a radius of a place."""

import math
from typing import NamedTuple

import numpy as np

from .jit import Array, allocating, inline, int64, uint32
from .memory import empty, full
from .vectors.simd import WIDTH, prefetch

NONE = -1


class CellList(NamedTuple):
    """Points in a square, with a linked list for each grid cell."""

    x: Array
    y: Array
    first: Array  # by cell: one of its points, or NONE
    following: Array  # by point: the next one in its cell, or NONE
    columns: int
    columns_per_unit: float
    reach: float


@allocating
def new_cell_list(points: int, side: float, radius: float, cells_per_point: int = 1) -> CellList:
    reach = reach_of(side, radius)
    columns = max(1, int(min(math.sqrt(cells_per_point * points), side / reach)))
    first, following = full(columns * columns, NONE, np.int32), empty(points, np.int32)
    x, y = empty(points, np.float64), empty(points, np.float64)
    return CellList(x, y, first, following, columns, columns / side, reach)


@inline
def reach_of(side: float, radius: float) -> float:
    """Return the radius plus a tolerance, so that a contact at the radius survives rounding."""
    return radius + side * 2.0**-48


@inline
def _column(cells: CellList, coordinate: float) -> int:
    return int(max(0.0, min(coordinate * cells.columns_per_unit, cells.columns - 1.0)))


@inline
def clear(cells: CellList) -> None:
    for cell in range(len(cells.first)):
        cells.first[cell] = NONE


@inline
def _cell_of(cells: CellList, point: int) -> int:
    return uint32(_column(cells, cells.y[point]) * cells.columns + _column(cells, cells.x[point]))


@inline
def prefetch_cell(cells: CellList, point: int) -> None:
    prefetch(cells.first, _cell_of(cells, point))


@inline
def prefetch_point(cells: CellList, point: int) -> None:
    prefetch(cells.x, point)
    prefetch(cells.y, point)
    prefetch(cells.following, point)


@inline
def prefetch_neighbour(cells: CellList, point: int) -> None:
    """Prefetch the points that a search from this point visits first."""
    prefetch_point(cells, int64(cells.first[_cell_of(cells, point)]))
    prefetch_point(cells, int64(cells.following[point]))


@inline
def insert(cells: CellList, point: int) -> None:
    """Insert a point at the position that `cells.x` and `cells.y` hold for it."""
    cell = _cell_of(cells, point)
    cells.following[point] = cells.first[cell]
    cells.first[cell] = point


@inline
def insert_all(cells: CellList) -> None:
    """Insert all points. A vectorised pass first stores each point's cell in `following`."""
    points = len(cells.x)
    for point in range(points):
        cells.following[point] = _cell_of(cells, point)
    for point in range(points):
        prefetch(cells.first, cells.following[uint32(min(point + WIDTH, points - 1))])
        cell = uint32(cells.following[point])
        cells.following[point], cells.first[cell] = cells.first[cell], point


@inline
def is_near(cells: CellList, point: int, x: float, y: float) -> bool:
    dx, dy = cells.x[point] - x, cells.y[point] - y
    return dx * dx + dy * dy <= cells.reach * cells.reach


@inline
def find_near(cells: CellList, x: float, y: float, nearby: Array) -> int:
    """Write the points within the radius of (x, y) into `nearby`, and return their number."""
    count = 0
    margin = cells.reach * (1 + 2.0**-40)
    for row in range(_column(cells, y - margin), _column(cells, y + margin) + 1):
        for column in range(_column(cells, x - margin), _column(cells, x + margin) + 1):
            point = cells.first[uint32(row * cells.columns + column)]
            while point != NONE:
                if is_near(cells, uint32(point), x, y):
                    nearby[uint32(count)] = point
                    count += 1
                point = cells.following[uint32(point)]
    return count
