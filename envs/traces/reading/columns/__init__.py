"""Which columns of a table hold what. `choice.py` decides, from these:

lookup    the columns that options name
profiles  what each column's name and first cells show
arrivals  which of them holds the arrival times
sizes     which hold the sizes, or the starts and ends that give them
spans     whether durations agree with those
sums      a size that is a weighted sum of columns
remarks   what the user should know about the choice
"""
