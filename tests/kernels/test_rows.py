"""The masks and rows of the lanes engine, against NumPy."""

import numba
import numpy as np
import pytest

from seirsweep.kernels.vectors import rows


@pytest.mark.parametrize("width", [rows.NARROW, rows.WIDE])
def test_masks_and_rows_equal_numpy(width):
    @numba.njit
    def combine(values, out):
        like = rows.no_cells(width)
        table = rows.new_rows(3, np.int32, like)
        masks = rows.as_masks(np.empty(4 * rows.WIDE, np.uint8), like)
        for lane in range(width):
            table[0, lane], table[1, lane] = values[0, lane], values[1, lane]
        masks[1] = (table[0] < table[1]) & ~(table[0] == 3) | (table[1] >= 8)
        table[2] = rows.where(masks[1], table[0] - table[1], 7) + (table[1] > 4) * 100
        rows.add_to(table, 2, masks[1] ^ (table[0] <= 5), table[1])
        spaced = rows.as_spaced_masks(np.zeros(6 * width // 8, np.uint8), 3, like)
        spaced[0], spaced[1] = True, masks[1]
        table[2] = rows.plus_where(table[2], spaced, 1, -1000)
        for lane in range(width):
            out[lane] = table[2, lane]
        return rows.lowest(table[2]), rows.any_cell(masks[1]), rows.any_cell(table[0] > 9)

    values, out = np.random.default_rng(0).integers(0, 10, (2, width)), np.empty(width, int)
    (a, b), reduced = values, combine(values, out)
    mask = (a < b) & (a != 3) | (b >= 8)
    expected = np.where(mask, a - b, 7) + (b > 4) * 100 + (mask ^ (a <= 5)) * b - 1000 * mask
    assert (out == expected).all()
    assert reduced == (expected.min(), True, False)
