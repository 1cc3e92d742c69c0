"""Studies of how the analyses behave, and running them in parallel."""
