"""The public statistics, one to a file. Each reads a cube chunk by chunk, and only on demand."""
