"""The learners of Stable-Baselines3: PPO, A2C and DQN.

`learner` is all that training sees of them. A model.zip names the classes in `networks` and `twins` by their modules,
so those paths must go on working, like the earlier ones in `agents.networks` and `agents.recipe`.
"""
