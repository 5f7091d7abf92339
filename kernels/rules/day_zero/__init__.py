"""Give people their initial states."""
