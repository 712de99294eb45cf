"""How code is run: float64, pytree records, padding, compiling, batching, memory, threads and progress."""
