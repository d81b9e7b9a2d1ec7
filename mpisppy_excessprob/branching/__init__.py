"""Step 5: ways to split a node."""
