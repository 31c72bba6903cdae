"""The file formats of traces, each as a `Table`.

A format that is told by the names of its columns is only a `Convention` in `tools.py`. One with a layout of its own
also needs a subclass of `Table` or `LineTable`, and its lines in `detection.py`. Both need a name in `options.Format`.
"""
