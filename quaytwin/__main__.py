from quaytwin.cli import main

main()
