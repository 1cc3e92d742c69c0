"""A fitted covariance structure as a reader sees it: its tables, and its sentences."""
