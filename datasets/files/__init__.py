"""Reading bytes, text and tables from files and archives, whatever they are about.

The readers of recordings and of labels build on these. Start at sources.py for a file, tables.py for a table
as people save it, and cache.py for what is kept between runs. limits.py bounds what a file may claim.
"""
