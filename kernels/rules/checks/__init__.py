"""Refusals and warnings that need a whole script, and not just one statement."""
