"""Tables for a manuscript. Each part imports only those listed before it.

- ``labels``: text, which is escaped, and mathematics, which is not.
- ``numbers``: how many digits a number is shown to.
- ``formats``: ``Table``, and its LaTeX, Markdown and CSV.
- ``frames``: the public ``table``, which sets any data frame.
"""
