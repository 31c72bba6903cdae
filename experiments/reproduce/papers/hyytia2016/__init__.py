"""Hyytiä and Aalto 2016: On Round-Robin routing with FCFS and LCFS scheduling.

RR is round robin. FPI-X is the policy that one step of policy iteration gives, starting from the static policy X.
"""

from . import fcfs, lcfs, value_functions

EXPERIMENTS = (*value_functions.EXPERIMENTS, *fcfs.EXPERIMENTS, *lcfs.EXPERIMENTS)
