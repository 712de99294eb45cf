"""Read samples and studies from files, and save results in them.

tables    a table of cells with its headings, from delimited text, a workbook or a data frame
samples   a ``Sample`` from such a table: ``jc.read``
saved     a fit or a posterior as JSON: ``jc.save`` and ``jc.load``
studies   the arguments of ``simulate`` from a TOML file, and the families, priors and losses that it or a flag names
"""
