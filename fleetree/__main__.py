from fleetree.cli import main

main()
