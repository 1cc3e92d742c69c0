"""From a pedigree, markers or a matrix to the relationship among a column's units."""
