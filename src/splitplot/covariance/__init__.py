"""The parameters of a model's covariance, and the structures that they describe."""
