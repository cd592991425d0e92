"""Prints every speed figure beside its peer's.

    python -m benchmarks.speed [SECTION ...] [--baseline CHECKOUT]

Each section is a benchmark script, run in a new process on one thread. With ``--baseline``, the
sections that have no peer in statsmodels are also run on a checkout of another version.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

from benchmarks.common import print_setting

HERE = Path(__file__).parent
SECTIONS = {
    **{path.parent.name: f"{path.parent.name}.speed" for path in sorted(HERE.glob("*/speed.py"))},
    "scale": "regression.scale",
}
TAKE_A_BASELINE = ("panel_var", "scale")
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONUNBUFFERED": "1"}


def run(name, baseline):
    """Print a section's rows as they come, and say whether it succeeded."""
    options = ["--baseline", baseline] if baseline and name in TAKE_A_BASELINE else []
    command = [sys.executable, "-m", f"benchmarks.{SECTIONS[name]}", *options]
    environment, width = os.environ | ONE_THREAD, max(map(len, SECTIONS))
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as script:
        for line in script.stdout:
            if line.strip() and not line.startswith("Python "):
                print(f"{name:{width}}  {line}", end="", flush=True)
    return script.returncode == 0


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}")
    parser.add_argument("--baseline", help="a checkout of another version")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"no section {', '.join(unknown)}; use {', '.join(SECTIONS)}")
    print_setting()
    sys.stdout.flush()
    failed = [name for name in arguments.sections or SECTIONS if not run(name, arguments.baseline)]
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
