"""Get a table of cells, with its headings, from whatever the user gave.

sources     tells the kind of source, and hands it to one of the next three
delimited   CSV and TSV text, with detection of the delimiter
workbooks   an .xlsx workbook, and the choice of its sheet
frames      a pandas or Polars frame
sheets      the cells of a sheet that hold data
encoding    bytes to text, with detection of the encoding
header      finds the header row, below any title
table       ``Table`` and its rows, and ``Grid``, the rows before a header is found
headings    what a column's heading says of its role, such as time or event
contents    what a column holds
units       units of age
dates       dates, and the order of their day and month
periods     the months, quarters, years or weeks of a chart
cells       ``Cell``, and the number or the code that one holds
text        Unicode normalisation, plurals, and options as advice writes them
"""
