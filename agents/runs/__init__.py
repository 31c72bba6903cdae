"""Run folders: the settings of a run, its record and its weights."""
