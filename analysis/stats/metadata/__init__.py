"""Reading a cube's structure: its outputs, dimensions, run status and study."""
