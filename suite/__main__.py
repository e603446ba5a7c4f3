from eegtune.suite.cli import script

script()
