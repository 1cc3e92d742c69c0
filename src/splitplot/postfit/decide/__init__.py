"""From a fit to a decision: the best setting, a prediction, lack of fit, the active effects, equivalence."""
