"""The commands: `bench`, `coverage`, `listing`, `reproduce`, `speed`, `studies`, `sweep` and `train`.

`--help` imports them all and must be quick, so they import the rest of the package only inside their functions. So do
the modules with which they declare their options:

    options    an option, its group, and sets of options that commands share
    choices    the values of the options that have a fixed set
    source     the SCENARIO argument, with the options that change a scenario or read a trace
    help_page  the page that shows the groups

The other modules import what they like, and are themselves imported only once a command runs:

    opening    the scenario that those options describe
    terminal   results, messages and progress bars
    measuring  benchmarks with a progress bar, and their results as they come in
    files      the files that `bench` writes
"""
