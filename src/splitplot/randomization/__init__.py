"""Inference whose validity rests on how treatments were assigned, and on no model."""
