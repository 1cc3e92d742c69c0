"""The mixed model whose rows each have a variance of their own, solved among the units' effects."""
