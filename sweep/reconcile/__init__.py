"""Match a study to a store: compare the two, plan what the store must become, and prepare it."""
