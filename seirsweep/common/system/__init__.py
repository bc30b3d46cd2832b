"""What differs between systems. `posix.py` (Linux and macOS) and `windows.py` have the same names.

Every command imports this before it starts Python again, so slow imports are made late.
"""

import sys

if sys.platform == "win32":
    from seirsweep.common.system.windows import *  # noqa: F403
else:
    from seirsweep.common.system.posix import *  # noqa: F403
