"""The small bursty trace that ships with the package. `tests/sample_trace.py` made it."""

from pathlib import Path

SAMPLE = Path(__file__).with_name("sample.csv")
