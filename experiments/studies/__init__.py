"""The leaderboard and the ablation: sweeps over the built-in scenarios, summed up in Markdown."""
