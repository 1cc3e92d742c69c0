"""The text of the tables' cells."""

import numpy as np
from numpy.typing import ArrayLike

from timing.bench import Cost, PeerRun

PEER_COLUMNS = ("Ours", "The peer", "Its time divided by ours")
COST_COLUMNS = ("Time", "Peak memory")


def figure(value: float) -> str:
    """Two significant digits, or all of those before the point."""
    return f"{value:,.0f}" if value >= 9.95 else f"{value:#.2g}"


def duration(seconds: float) -> str:
    return f"{figure(1000 * seconds)} ms" if seconds < 0.0995 else f"{figure(seconds)} s"


def cost(spent: Cost) -> tuple[str, str]:
    return duration(spent.seconds), f"{spent.mebibytes:,.0f} MiB"


def against(seconds: float, peer: PeerRun, figures: ArrayLike, tolerance: ArrayLike) -> tuple[str, str, str]:
    """Our time beside a peer's, which counts only if each of its figures is within `tolerance` of ours."""
    ratio = figure(peer.seconds / seconds)
    if peer.figures is None:
        return duration(seconds), f"{peer.name}, over {peer.seconds:.0f} s", f"over {ratio}"
    ours, theirs = np.stack([np.ravel(figures), peer.figures])
    if (differs := ~(np.abs(ours - theirs) <= tolerance)).any():
        print(f"{peer.name} gives {theirs[differs]} where we give {ours[differs]}.")
        ratio = "not counted: the results differ"
    return duration(seconds), f"{peer.name}, {duration(peer.seconds)}", ratio
