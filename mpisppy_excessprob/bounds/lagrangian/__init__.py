"""The Lagrangian dual of nonanticipativity: the paper's bound."""
