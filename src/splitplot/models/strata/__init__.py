"""The analysis of an orthogonal design, stratum by stratum."""
