"""Plans whose limits hold beyond the scenarios that they were optimised on."""
