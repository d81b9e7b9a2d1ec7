"""Step 3: ways to bound a node."""
