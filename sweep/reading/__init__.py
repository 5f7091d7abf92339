"""Reading a cube: its runs, their failures, and one run again."""
