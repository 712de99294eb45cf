"""Turn a table into a ``Sample``.

reading       ``read``, which takes the steps below in order, and the sentence that reports its guesses
conventions   the headings and codes of other programs
roles         gives each role to a column, by its name and by what it holds
layouts       tells from the roles the kind of censoring
columns       collects the rows into columns
values        makes arrays of the cells, with the next five
notation      times that carry their own censoring, such as 12+
lists         failures listed beside survivors
events        what each code, such as 1, S or Left, says of a unit
numbers       the table's decimal mark, and its numeric columns
ends          the interval in which each life ended, from one or two times and a code
covariates    the columns named as covariates: numbers or levels, and the groups that they make
extras        the causes of the failures, and right truncation
suspects      finds the unused columns that could change the answer
unused        refuses them or warns of them, with advice
"""
