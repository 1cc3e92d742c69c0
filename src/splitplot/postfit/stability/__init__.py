"""How steadily varieties perform across sites: joint regression, stability variances, AMMI and GGE."""
