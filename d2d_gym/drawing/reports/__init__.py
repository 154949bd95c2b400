"""Tables, learning curves and the HTML report."""
