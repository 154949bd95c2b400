"""Files of channels: the cell's twelve gains, or a network's gain matrices."""
