"""A file to a grid of cells, and the table within that grid."""
