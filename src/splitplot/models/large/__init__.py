"""The models on the sparse equations: for many varieties, or many crossed units."""
