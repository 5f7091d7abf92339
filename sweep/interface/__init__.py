"""The model interface: declaring a model, its parameters and its data, and finding it by name."""
