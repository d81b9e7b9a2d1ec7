"""What users bring, as arrays: Pyomo scenarios, SMPS files and first stages."""
