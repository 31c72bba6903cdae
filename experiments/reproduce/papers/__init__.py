"""The experiments of each paper, as its `EXPERIMENTS`. catalog.py lists the papers."""
