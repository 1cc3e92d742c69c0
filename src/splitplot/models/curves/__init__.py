"""Named curves: the mixed model, with its X and Z rebuilt about each new estimate."""
