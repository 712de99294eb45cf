"""The HTML report that the command's ``--report`` writes.

- ``contents``: the tables, warnings and plots in the report of a fit, a posterior or a study.
- ``answers``: the sections that come first, with the quantities, predictions or forecast that were asked for.
- ``page``: turns those into one self-contained file, by the template ``page.html``.
"""
