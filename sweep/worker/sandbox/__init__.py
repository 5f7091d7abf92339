"""Run the model in a process of its own, so that a crash or a timeout fails one run."""
