"""The parts that the page is made of: Panel's stock widgets, and our own where Panel has none.

panel-material-ui was tried: it made the page 1.7 MB heavier, and took the browser 2.5 times as long for
each step of a slider.
"""
