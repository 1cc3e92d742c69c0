"""A series of trials whose varieties are a sample: their covariance among the sites, and their ranking."""
