"""Exit with status 0 if this Python can install the `dolfinx` extra and compile forms with it."""

import os
import platform
import shutil
import sys
import sysconfig

suits = (
    sys.version_info >= (3, 12)
    and (sys.platform, platform.machine()) == ("linux", "x86_64")
    and shutil.which("gcc")
    and os.path.exists(os.path.join(sysconfig.get_path("include"), "Python.h"))
)
sys.exit(0 if suits else 1)
