"""Read users' own tables and networks, and the public data sets, into `sweep.Data`."""
