"""Climbing with few readings: a Gaussian process within a trust region."""
