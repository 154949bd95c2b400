"""A training run: its environment, its checkpoints and its folder, and the runs that ship."""
