"""Step 4: ways to find plans."""
