"""The HTML report that the command's ``--report`` writes.

- ``contents``: the tables, warnings and plots in the report of a fit, a posterior or a study.
- ``page``: turns those into one self-contained file, by the template ``page.html``.
"""
