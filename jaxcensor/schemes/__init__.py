"""Samples, and the censoring schemes that draw them.

- ``base``: ``Sample`` and ``Scheme``, and what each kind must supply.
- ``kinds``: the schemes, each with the kind of sample that it gives, and field data.
- ``causes``: how a sample holds the causes of its failures.
- ``declared``, ``adoption``: the fields of a user's own scheme, and the check that a scheme could have made some data.
- ``papers``: a scheme as a paper's table names it.
- ``calendar``: the unit of a sample's ages, and the day on which its data were taken.
- ``by_unit``: each unit's part of the log-likelihood.
- ``joining``, ``restoring``: several samples as one, and a saved sample put together again.
- ``queries``: what other packages ask of a sample or a scheme, such as its likelihood.
- ``support``, ``nelson_aalen``, ``replay``, ``resampling``, ``notation``, ``catalogue``: the check against a family's
  support, the empirical hazard, censoring known lives, bootstraps of field data, "0*17,2", and the schemes' names.
"""

# These supply the constructors of ``Sample``.
import jaxcensor.schemes.adoption
import jaxcensor.schemes.by_unit
import jaxcensor.schemes.joining
import jaxcensor.schemes.kinds.field
import jaxcensor.schemes.kinds.generalized
import jaxcensor.schemes.kinds.groups
import jaxcensor.schemes.kinds.inspection  # noqa: F401
