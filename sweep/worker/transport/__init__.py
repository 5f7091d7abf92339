"""Carry a job to another process, and bring the model's warnings back."""
