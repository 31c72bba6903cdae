"""Numba, set up for this project. No module outside this folder imports it."""
