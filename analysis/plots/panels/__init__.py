"""Splitting the data into panels, filling them, and arranging them as one plot."""
