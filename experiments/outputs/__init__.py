"""Results as tables, plots, reports and files.

What a benchmark's outputs are made of:

    tables        numbers as text, and the look of a table in the terminal; other experiments use these too
    sheets        the cells of its tables
    captions      the sentences around them
    plots         its plots, whose look and layout are in `axes`

Where those go:

    console       the terminal
    report        an HTML page
    exports       CSV files
    destinations  whether a file may be written
"""
