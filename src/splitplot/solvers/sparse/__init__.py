"""Henderson's equations for large trials: the most numerous effects are absorbed, and the rest are solved densely.

The absorbed effects, called near, fall into small independent blocks. The others, called far, number a few thousand
at most. With R the projection that removes the near effects, T the far columns and K = (T'RT + D⁻¹)⁻¹, the matrix of
the restricted likelihood is P = R − RTKT'R. Nothing is divided by D, so variances may be zero or negative.
"""
