"""Mixed models whose covariance has a structure: repeated measures, growth curves, unequal errors and fields."""
