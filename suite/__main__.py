from eegtune.suite.cli import main

main()
