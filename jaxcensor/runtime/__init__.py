"""How code is run: float64, pytree records, padding, compiling, batching and threads. There is no mathematics here."""
