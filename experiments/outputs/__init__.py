"""Results as tables, plots, reports and files."""
