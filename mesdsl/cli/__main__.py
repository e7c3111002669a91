from mesdsl.cli import main

main()
