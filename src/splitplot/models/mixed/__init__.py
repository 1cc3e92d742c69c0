"""Linear mixed models with any covariance, written once on the solvers' interface."""
