"""Turn a script into the tables from which the runtime works."""
