from areaflip.cli.main import main

main()
