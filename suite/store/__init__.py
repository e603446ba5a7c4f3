"""The run folder: its files, and the records that they hold. docs/run-folder.md gives the format.

Start at folder.py. The journal (journal.py) is the truth of a sweep, and records.py replays it into arms and
trials. upgrades.py holds what is known of the folders of earlier releases.
"""
