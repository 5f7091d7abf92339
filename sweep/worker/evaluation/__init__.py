"""Call the model in this process, and check what it returns."""
