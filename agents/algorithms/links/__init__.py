"""`links`: one policy that all links of a network share, each acting on its own observation."""
