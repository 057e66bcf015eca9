"""Only maps need osmium, which fails to load on a system without libexpat."""

import subprocess
import sys


def test_the_importer_loads_without_osmium():
    program = "import sys; sys.modules['osmium'] = None; import clearway.imports.importer"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (loaded.returncode, loaded.stderr) == (0, "")
