"""A residual for each unit of each stratum."""
