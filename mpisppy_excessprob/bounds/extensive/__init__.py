"""The big-M extensive form, of one node or of the whole problem."""
