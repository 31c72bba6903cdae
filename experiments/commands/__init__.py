"""One file for each command. They import the rest of the package only when they run, so `--help` is quick."""
