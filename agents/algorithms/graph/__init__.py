"""`graph`: one network that all links of a cell share, so that it fits any number of pairs."""
