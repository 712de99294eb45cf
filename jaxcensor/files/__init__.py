"""Read samples and studies from files.

tables    a table of cells with its headings, from delimited text, a workbook or a data frame
samples   a ``Sample`` from such a table: ``jc.read``
studies   the arguments of ``simulate`` from a TOML file, and the families, priors and losses that it or a flag names
"""
