"""Account for the columns that were not used.

Such a column changes the result if it holds counts, a part of the time, a sequence's number or an
event's kind. Each module here looks for one of those in the values, and gives a note that names
the column and the remedy.
"""
