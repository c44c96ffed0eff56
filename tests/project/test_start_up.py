"""What an import or a command loads, and what it leaves until it is needed."""

import subprocess
import sys


def test_the_api_loads_no_ui_plot_or_cluster_library():
    script = (
        "import sys, qmbc_emu; assert 'numpy' not in sys.modules\n"
        "[getattr(qmbc_emu, name) for name in qmbc_emu.__all__]\n"
        "assert not {'textual', 'matplotlib', 'dask', 'distributed'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
