"""Everything about trace files. A file becomes jobs in these steps, which `reader.py` runs:

1. `recognition.py` tells its `Format`, among those in `formats.toml`. A reader in `records/` presents it as a `Table`.
2. `selection.py` says which rows to use, and `columns/` which columns, by what their names and cells show.
3. `collector.py` converts their cells batch by batch, and accounts for the bad rows. `cells.py` picks the reader in
   `values/` that suits each column.
4. `assembly.py` makes arrivals and sizes of the columns, and `recovery.py` makes up for what the log doesn't show.
"""
