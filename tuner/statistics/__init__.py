"""Rank tests, the paired comparison, and the estimator of effects."""
