"""`hybrid`: a mode plus continuous powers for a cell with one pair, learnt from rewards alone."""
