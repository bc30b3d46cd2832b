from seirsweep.cli import main

main()
