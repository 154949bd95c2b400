"""Many training runs: planning them, running them, and reporting over seeds."""
