"""The learners of Stable-Baselines3: PPO, A2C and DQN."""
