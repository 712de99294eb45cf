"""Turn a table into a ``Sample``.

reading       ``read``, which takes the steps below in order, and the sentence that reports its guesses
options       the options, checked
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

Field data, whose ages come from the calendar, take another way:

field         decides between ages, a warranty chart and a table of dates
field_data    what the last two give, and the steps that they share
chart_header  recognises a warranty chart
chart_cells   its periods and counts, checked against its totals
charts        its ages
dated_header  recognises a table of dates, and gives each role to a column
dated_cells   its dates, as days
dated_events  which of its units failed
dated         its ages
"""
