"""The network that all servers share, without torch: its inputs, their units, and the compiled actor.

The network sees one row of features for each action. `rows` describes what all rows have in common. `parallel`,
`partial`, `blind` and `central` each fill them for one kind of scenario, and `features` picks among them. `prices` is
the critic of learned policy iteration, which has inputs of its own, and `weights` has what the two networks share.
"""
