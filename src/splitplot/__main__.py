from splitplot.cli import main

main()
