"""The flags that say how to read a data file, and the help on its layouts. Nothing here imports JAX."""

import argparse

from jaxcensor.files.tables.headings import ROLES

LAYOUTS_HELP = """The columns of the file tell what kind of sample it holds:
  time[,count][,entry]            complete
  time,removed                    progressive Type-II
  time,failed,removed             inspections
  time,event[,count][,entry]      right-censored; event is 1 for a failure
  lower,upper[,count][,entry]     intervals; an empty upper is still running
  in service,failed[,removed]     dates; an empty failed is running on the day --as-of
  month,shipped,2025-01,...       a warranty chart, with the returns of each month
The layouts of Minitab, JMP, ReliaSoft, R, SurPyval, CDISC and others are read too."""


def add_reading(command: argparse.ArgumentParser) -> None:
    """Add the options of ``jc.read``."""
    group = command.add_argument_group("reading the file", "Common names and codes are understood without these.")
    for role in ROLES:
        group.add_argument(f"--{role}", metavar="COLUMN", help=f"take this column as {role}")
    group.add_argument("--cause", metavar="COLUMN", help="take this column as the mode of each failure")
    group.add_argument("--until", metavar="COLUMN", help="and this as the age by which it had to fail to be seen")
    group.add_argument("--in-service", metavar="COLUMN", help="the dates of entering service; see --failed, --removed")
    group.add_argument("--as-of", metavar="DATE", help="the day the data were taken, or its column")
    group.add_argument("--unit", help="of ages from dates: hour, day (the default), week, month, quarter or year")
    group.add_argument("--dates", metavar="ORDER", help="dmy, mdy or ymd, for a date such as 01/02/2025")
    group.add_argument("--ignore", nargs="+", action="extend", metavar="COLUMN", help="leave these columns out")
    group.add_argument(
        "--failure-codes", nargs="+", action="extend", metavar="CODE", help="any other code means still running"
    )
    group.add_argument("--sheet", help="of a workbook")
    group.add_argument("--decimal", choices=".,", metavar="MARK", help="a point or a comma")
    group.add_argument("--encoding", help="such as cp850")
