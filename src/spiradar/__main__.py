"""`python -m spiradar` is the `spiradar` command."""

from spiradar.cli.main import main

main()
