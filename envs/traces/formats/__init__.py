"""The file formats of traces, each as a `Table`.

A new format needs a subclass of `Table` or `LineTable`, a name in `options.Format`, and its lines in `detection.py`.
"""
