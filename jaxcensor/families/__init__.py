"""Family, the kinds of parameter, and the catalogue."""
