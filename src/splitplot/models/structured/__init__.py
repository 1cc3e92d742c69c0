"""The tables of a fitted covariance structure."""
