"""The general readers, each of which presents a file as a `Table`. What is particular to a log is in its `Format`."""
