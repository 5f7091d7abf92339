"""A study as its cube records it: writing it down, identifying its runs, and reading it back."""
