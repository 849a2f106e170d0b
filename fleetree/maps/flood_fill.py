"""Flood fills over a grid's open cells, which never cross a wall."""

import numpy as np

from fleetree.basics.compiled import Integers, Mask, kernel


@kernel
def nearest_seed(open_cells: Mask, seeds: Integers) -> Integers:
    """Each open cell's nearest seed. In `seeds` and in the result, -1 is none."""
    rows, columns = open_cells.shape
    labels = seeds.astype(np.int32)
    queue, count = np.empty(rows * columns, np.int32), 0
    for cell in range(rows * columns):
        if labels[cell // columns, cell % columns] >= 0:
            queue[count], count = cell, count + 1
    taken = 0
    while taken < count:
        row, column = queue[taken] // columns, queue[taken] % columns
        taken += 1
        for r, c in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)):
            if 0 <= r < rows and 0 <= c < columns and open_cells[r, c] and labels[r, c] < 0:
                labels[r, c] = labels[row, column]
                queue[count], count = r * columns + c, count + 1
    return labels


@kernel
def spaced_out(open_cells: Mask, candidates: Integers, spacing: float) -> Integers:
    """The candidates, in their order, that are not within `spacing` cells of an earlier pick.

    Two that a wall parts may be closer.
    """
    rows, columns = open_cells.shape
    claimed_by = np.full((rows, columns), -1, np.int32)
    picks, count = np.empty(len(candidates), np.int64), 0
    for pick in candidates:
        first_row, first_column = pick // columns, pick % columns
        if claimed_by[first_row, first_column] >= 0:
            continue
        claimed_by[first_row, first_column] = count
        waiting = [(first_row, first_column)]
        while waiting:
            row, column = waiting.pop()
            for r, c in (
                (row - 1, column),
                (row + 1, column),
                (row, column - 1),
                (row, column + 1),
            ):
                inside = 0 <= r < rows and 0 <= c < columns
                near = (r - first_row) ** 2 + (c - first_column) ** 2 < spacing**2
                if inside and near and open_cells[r, c] and claimed_by[r, c] != count:
                    claimed_by[r, c] = count
                    waiting.append((r, c))
        picks[count], count = pick, count + 1
    return picks[:count]
