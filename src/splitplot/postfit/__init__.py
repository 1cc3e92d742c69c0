"""What follows from a fitted model: BLUPs, residuals, heritability, sites and decisions."""
