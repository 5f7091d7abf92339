"""The language: what a modeller's function says is checked and recorded as a `Script`."""
