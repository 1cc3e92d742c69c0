"""The terms that hold the varieties' effects, and their predictions at one site or many."""
