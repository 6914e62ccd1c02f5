"""Sets up what the peers need: R packages from Debian, and virtual environments in the cache."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import venv
from functools import cache

from benchmarks.problem import CACHE

REQUIREMENTS = {
    "adelie": ["adelie==1.1.52", "numpy<2"],
    "scikit-learn": ["celer==0.7.4", "skglm==0.5", "scikit-learn"],
}


def python_of(environment: str) -> str:
    """Return the interpreter of a peer's environment, creating it on first use."""
    folder = CACHE / f"env-{environment}"
    python, stamp = folder / "bin" / "python", folder / "requirements.txt"
    wanted = "\n".join(REQUIREMENTS[environment])
    if not stamp.exists() or stamp.read_text() != wanted:
        print(f"Installing {', '.join(REQUIREMENTS[environment])} ...", file=sys.stderr)
        venv.create(folder, with_pip=True, symlinks=True)
        install = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*install, *REQUIREMENTS[environment]], check=True)
        stamp.write_text(wanted)
    return str(python)


@cache
def require_r(*packages: str) -> None:
    """Make sure that R has these packages: install them as root on Debian, or say how to."""
    check = "; ".join(f"stopifnot(nzchar(system.file(package='{name}')))" for name in packages)
    if shutil.which("Rscript"):
        found = subprocess.run(["Rscript", "-e", check], capture_output=True, check=False)
        if found.returncode == 0:
            return
    debian = ["r-bioc-all" if name == "ALL" else f"r-cran-{name.lower()}" for name in packages]
    install = ["apt-get", "install", "--yes", "--no-install-recommends", *debian]
    if not shutil.which("apt-get") or os.geteuid() != 0:
        raise SystemExit(f"R needs {', '.join(packages)}. On Debian: sudo {' '.join(install)}")
    subprocess.run(["apt-get", "update"], check=True)
    subprocess.run(install, check=True)
