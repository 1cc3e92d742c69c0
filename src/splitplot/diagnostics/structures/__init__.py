"""Signs that the rows are correlated in time or in the field, and the covariances to try."""
