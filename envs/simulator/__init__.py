"""The exact, continuous-time simulator that the environments and the policies' fast loop share."""
