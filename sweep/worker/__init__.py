"""What runs on a worker. Nothing here imports xarray or a plotting library."""
