"""Turn a table into a ``Sample``.

reading   ``read``, which takes the steps below in order, and the sentence that reports its guesses
layouts   gives each role to a column, and tells from the roles the kind of censoring
columns   collects the rows into columns
unused    refuses an unused column that may hold censoring indicators, removals or counts
events    the event indicator, from codes such as 1 and 0 or F and S
numbers   the table's decimal mark, and its numeric columns
"""
