"""Other people's formats in, a network file out.

A reader only lifts records out of its syntax. What their fields mean is decided once, for all
formats, by the modules beside `convert`. So a quirk that is mended for one format is for all.
"""
