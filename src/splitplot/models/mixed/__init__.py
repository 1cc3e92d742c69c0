"""Linear mixed models: V = Σ θᵢZᵢZᵢ′, with the residual variance last in θ."""
