"""The network that all servers share, without torch: its inputs, their units, and the compiled actor."""
