"""The measures of risk, and the objectives that are made of them."""
