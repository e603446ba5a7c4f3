"""A paper folder: the report's figures and tables ready for print, and the methods in words.

Start at writer.py. Each paragraph of the methods is a function in methods/.
"""
