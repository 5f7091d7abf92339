"""Redrawing a finished plot with matplotlib, for files and for the user's own axes."""
