from hpcswim.cli.main import main

main()
