"""Open a cube as a lazy dataset, and list its failed runs."""
