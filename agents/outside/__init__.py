"""Policies from outside the package, made ready for a benchmark.

`wrappers` reads a model's environment, `stages` repeats what that did to its observations, and `policy` puts them in
front of the model. `fit` refuses a model that was made for another scenario.

`models` has what is special about those of Stable-Baselines3, and `files` loads a policy from a file. None of them
imports torch unless the policy needs it.
"""
