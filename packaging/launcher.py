"""The entry of both programs in the bundle; the program's name says which one was started."""

import multiprocessing
import sys
from pathlib import Path

if __name__ == "__main__":
    # A batch's worker processes start this same program again.
    multiprocessing.freeze_support()
    if Path(sys.executable).stem.lower() == "fwave":
        from fwave_studio.cli import main
    else:
        from fwave_studio.gui import main
    sys.exit(main())
