"""The numerical kernels of mixed models: V's forms, and the search for the likelihood's maximum."""
