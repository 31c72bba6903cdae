"""Ranking policies on the same jobs, with intervals."""
