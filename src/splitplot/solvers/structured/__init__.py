"""The likelihood for any sources of variation: V = W + ZDZ′, where W falls into parts that are cheap to invert."""
