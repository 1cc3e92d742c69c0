"""From a table and a formula to the rows, factors and response that a model is fitted to."""
