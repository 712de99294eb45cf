"""Expected information, and the test plans that make the most of it."""
