from pdcontrol.cli import main

main()
