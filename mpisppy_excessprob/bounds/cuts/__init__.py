"""The bound from the recourse LPs' cuts, with what it implies for the indicators."""
