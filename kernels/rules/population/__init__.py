"""A model's people and networks: the parameters that choose them, and their drawing."""
