"""Reads a formula's text into a `Formula`. It lies above `covariance/`, whose structures it makes."""
