"""The dispatching rules. Each is a small NamedTuple, a function that sets it up, and a line in `registry.py`."""
