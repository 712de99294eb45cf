"""Running a study: ``cell_runner`` computes a block of one cell, and ``executors`` sends blocks to the workers."""
