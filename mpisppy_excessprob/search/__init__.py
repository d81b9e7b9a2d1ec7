"""Steps 1 to 5 of Algorithm 4.4, the state that they change, and the protocols of their parts."""
