"""How code is run: float64, pytree records, padding, compiling, batching, threads and progress. No mathematics."""
