"""Special functions, roots, quadrature, Newton's method and the block runner. Nothing here knows statistics."""
