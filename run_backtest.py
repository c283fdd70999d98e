"""The same as `mrc backtest`."""

import sys

from mrc.cli import main

if __name__ == "__main__":
    main(["backtest", *sys.argv[1:]])
