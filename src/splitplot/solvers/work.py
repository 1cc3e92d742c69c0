"""Amounts of work, for those who must judge a fit's cost without loading a solver."""

QUICK = 1e6  # multiplications in one step of a fit that takes no time to speak of
