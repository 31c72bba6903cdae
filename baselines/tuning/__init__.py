"""Choosing a policy's constants: `search` compares them in `trials`, which for a trace run on its `stand_in`."""
