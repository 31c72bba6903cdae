"""Studies that are summed up in Markdown: the leaderboard, the ablation, and the coverage of the intervals."""
