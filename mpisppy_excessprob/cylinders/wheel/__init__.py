"""Our search as the cylinders of a wheel."""
