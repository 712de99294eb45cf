"""Programs as a user would write them, each timed from a new process."""
