"""Results as tables, plots, reports and files.

What a benchmark's outputs are made of:

    tables        numbers as text, and the look of a table in the terminal; other experiments use these too
    units         times and costs with their units
    rows          policies with identical results, as one
    phrases       what a policy is, and shares in words
    doubts        the reasons for doubt that all rows share
    advice        for a trace, what to configure in a balancer
    answer        that or else the best policies, and which ones a plot is to show
    sheets        the cells of its tables
    captions      the sentences around them, and in `trace_summary` those on what was read
    opening       the line on the system, and that on scaled sizes
    plots         its plots, whose look and layout are in `axes`

Where those go:

    console       the terminal
    report        an HTML page
    exports       CSV files
    destinations  whether a file may be written
"""
