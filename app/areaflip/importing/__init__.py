"""Converting networks from other formats to a network file.

A reader only parses its format into records. The modules beside `convert` decide what the fields
mean, for all formats alike. So a fix for an oddity of one format helps the others too.
"""
