"""Linear mixed models with plain components: V = Σ θᵢZᵢZᵢ′."""
