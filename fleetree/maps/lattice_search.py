"""A* over a lattice of clearances, with buckets for its queue."""

import math

import numpy as np

from fleetree.basics.compiled import Floats, Integers, kernel

NO_NODE = -1
CLEARANCE_STEP = 0.005
# Sixteen directions keep a way within 3% of the straight line; eight would leave 8%.
MOVES = np.array(
    [(r, c) for r in range(-2, 3) for c in range(-2, 3) if math.gcd(r, c) == 1], np.int64
)
_LENGTHS = np.hypot(MOVES[:, 0], MOVES[:, 1])
# The part of its clearance that a start or a goal may lack, beside a wall.
_SQUEEZE = 0.6
_BUCKETS_A_SPACING = 8
# A gain this small is rounding, and is not passed on.
_ROUNDING = 1e-4
_DUE, _CLIMBING = 1, 2
_NODE, _NEXT = 0, 1
_FIRST, _LAST = 0, 1


@kernel
def search(
    clearances: Floats,
    spacing: float,
    least: float,
    prices: Floats,
    source: int,
    target: int,
    limit: float,
) -> tuple[Floats, Integers]:
    """Each node's cost, and the move that reached it. With no target, it is Dijkstra's search.

    A way may begin and end with too little clearance, but never passes through such a spot:
    there it may only climb away from the source or descend for good.

    A bucket is not sorted, so a node may be taken too early. It is then taken again.
    """
    rows, columns = clearances.shape
    costs = np.full(rows * columns, np.inf, np.float32)
    moves = np.full(rows * columns, -1, np.int8)
    states = np.zeros(rows * columns, np.uint8)
    costs[source], states[source] = 0.0, _DUE | _CLIMBING
    # A ring, long enough for the dearest move. Each bucket is a list through `entries`.
    ring = 2 ** math.ceil(math.log2(3 * _BUCKETS_A_SPACING * (max(prices) + 2)))
    buckets, entries = np.zeros((ring, 2), np.int32), np.zeros((1 << 16, 2), np.int32)
    aim = (target // columns, target % columns, 0.0 if target == NO_NODE else spacing)
    bucket = int(_left(source // columns, source % columns, aim) * _BUCKETS_A_SPACING / spacing)
    buckets[bucket % ring], entries[1, _NODE] = 1, source
    queue = (bucket, 2, 1)
    while queue[2]:
        if queue[1] > len(entries) - len(MOVES):
            entries = np.concatenate((entries, np.zeros_like(entries)))
        queue = _expand(
            clearances, spacing, least, prices, target, aim, limit, costs, moves, states, buckets,
            entries, *queue,
        )  # fmt: skip
    return costs.reshape(rows, columns), moves.reshape(rows, columns)


@kernel
def _left(row: int, column: int, aim: tuple[int, int, float]) -> float:
    return aim[2] * math.sqrt((row - aim[0]) ** 2 + (column - aim[1]) ** 2)


@kernel
def _expand(
    clearances: Floats,
    spacing: float,
    least: float,
    prices: Floats,
    target: int,
    aim: tuple[int, int, float],
    limit: float,
    costs: Floats,
    moves: Integers,
    states: Integers,
    buckets: Integers,
    entries: Integers,
    bucket: int,
    used: int,
    waiting: int,
) -> tuple[int, int, int]:
    """Go on until nothing waits or `entries` is full. Returns the last three arguments anew."""
    (rows, columns), flat, ring = clearances.shape, clearances.reshape(-1), len(buckets) - 1
    floor = max(_SQUEEZE * least, 1.2 * spacing)  # no move can then jump a thin wall
    offsets, lengths = MOVES[:, 0] * columns + MOVES[:, 1], _LENGTHS * spacing
    cheapest, scale = (lengths * min(prices)).astype(np.float32), _BUCKETS_A_SPACING / spacing
    hopeful = np.empty(len(MOVES), np.uint64)
    while waiting and used <= len(entries) - len(MOVES):
        entry = buckets[bucket & ring, _FIRST]
        if entry == 0:
            bucket += 1
            if bucket > scale * (limit if target == NO_NODE else costs[target] + limit):
                return bucket, used, 0
            continue
        node = np.int64(entries[entry, _NODE])
        buckets[bucket & ring, _FIRST], waiting = entries[entry, _NEXT], waiting - 1
        if not states[node] & _DUE:
            continue
        states[node] &= _CLIMBING
        cost, here, count = costs[node], flat[node], 0
        row, column = node // columns, node % columns
        is_inside = 2 <= row < rows - 2 and 2 <= column < columns - 2
        # Most neighbours have nothing to gain. They are sifted out with no branch to mispredict.
        for move in range(len(MOVES)):
            r, c = row + MOVES[move, 0], column + MOVES[move, 1]
            if is_inside or (0 <= r < rows and 0 <= c < columns):
                hopeful[np.uint64(count)] = move
                count += cost + cheapest[move] < costs[np.uint64(node + offsets[move])]
        for index in range(count):
            move = hopeful[index]
            other = np.uint64(node + offsets[move])
            there, before = flat[other], costs[other]
            if there < floor:
                continue
            climbs = here < least and there > here
            if here < least and (climbs != bool(states[node] & _CLIMBING) or there == here):
                continue
            price = prices[np.uint64(min(int(there * (1 / CLEARANCE_STEP)), len(prices) - 1))]
            reached = np.float32(cost + lengths[move] * price)
            if reached >= before:
                continue
            costs[other], moves[other] = reached, move
            if reached > before - _ROUNDING:
                continue
            states[other] = _DUE | _CLIMBING * climbs
            estimate = reached + _left(row + MOVES[move, 0], column + MOVES[move, 1], aim)
            slot = np.uint64(max(int(estimate * scale), bucket) & ring)
            entries[used, _NODE] = other
            if buckets[slot, _FIRST]:
                entries[buckets[slot, _LAST], _NEXT] = used
            else:
                buckets[slot, _FIRST] = used
            buckets[slot, _LAST], used, waiting = used, used + 1, waiting + 1
    return bucket, used, waiting
