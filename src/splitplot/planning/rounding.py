"""Whole numbers of units for each arm of each block, with the leftover places given by lot (Cox, 1987)."""

from collections.abc import Sequence

import numpy as np

from splitplot.arrays import Ints
from splitplot.design.partitions import Partition
from splitplot.planning.chance import Chance


def rounded_counts(sizes: Ints, weights: Ints, larger: Sequence[Partition], chance: Chance) -> Ints:
    """(block, arm). Each count is its exact share rounded down or up, and has that share as its expectation.

    So has each arm's total, over all blocks and over each of the nested `larger` groups of them, the smallest first.
    The shares are a flow from the blocks, through those totals, to a sink, in units of one over the weights' sum.
    """
    whole, count = int(weights.sum()), len(weights)
    # Shuffling the arms makes those of equal weight exchangeable, and not merely equal in expectation.
    shuffled, ranks = chance.permutations(1, count)[0], chance.permutations(1, len(sizes))[0]
    shares = np.outer(sizes, weights[shuffled])
    tails, heads, flows = [np.repeat(ranks, count)], list[Ints](), [shares.ravel()]
    nodes, examples = len(sizes), np.arange(len(sizes))
    for groups in (*larger, Partition.whole(len(sizes))):
        heads.append((nodes + groups.codes[examples, None] * count + np.arange(count)).ravel())
        tails.append(nodes + np.arange(groups.count * count))
        flows.append(np.outer(groups.sums(sizes.astype(float)).astype(np.intp), weights[shuffled]).ravel())
        nodes, examples = nodes + groups.count * count, groups.examples
    heads.append(np.full(count, nodes))
    flow = _made_whole(np.concatenate(tails), np.concatenate(heads), np.concatenate(flows), whole, chance)
    return (flow[: shares.size].reshape(shares.shape) // whole)[:, np.argsort(shuffled)]


def _made_whole(tails: Ints, heads: Ints, flows: Ints, whole: int, chance: Chance) -> Ints:
    """Rounds each flow to a multiple of `whole` at random, keeping its expectation and each node's total.

    A node's total is whole, so it never has just one fractional edge, and a walk along such edges must close a cycle.
    Flow is pushed round the cycle until some edge is whole, in a direction drawn so that the expected change is zero.
    """
    tail, head, flow, stream = tails.tolist(), heads.tolist(), flows.tolist(), chance.stream()
    broken = np.flatnonzero(flows % whole)
    edges: dict[int, list[int]] = {}
    for edge in broken[np.argsort(tails[broken], kind="stable")].tolist():
        edges.setdefault(tail[edge], []).append(edge)
        edges.setdefault(head[edge], []).append(edge)

    def way_out(node: int, came: int) -> int | None:
        incident = edges[node]
        for at in range(len(incident) - 1, -1, -1):
            if not flow[incident[at]] % whole:
                del incident[at]
            elif incident[at] != came:
                return incident[at]
        return None

    for start in sorted(edges):
        while way_out(start, -1) is not None:
            node, seen, path = start, dict[int, int](), list[tuple[int, int]]()
            while node not in seen:
                seen[node] = len(path)
                step = way_out(node, path[-1][0] if path else -1)
                assert step is not None
                path.append((step, 1 if tail[step] == node else -1))
                node = tail[step] + head[step] - node
            cycle = path[seen[node] :]
            up, down = (min(way * sign * flow[edge] % whole for edge, sign in cycle) for way in (-1, 1))
            move = up if next(stream) % (up + down) < down else -down
            for edge, sign in cycle:
                flow[edge] += sign * move
    return np.array(flow)
