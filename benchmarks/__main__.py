"""`python -m benchmarks [NAME...]` runs every benchmark, or those named."""

import importlib
import os
import sys

NAMES = "windows lunar campaign flight bit_errors cubes commands desert scaling".split()


def main() -> int:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    missed = 0
    for name in sys.argv[1:] or NAMES:
        for r in importlib.import_module(f"benchmarks.{name}").run():
            need = f"needs {'>=' if r.more_is_better else '<='} {r.must:g}"
            print(f"{r.job}\n    {r.ours}; {r.peer}")
            print(
                f"    {r.figure:.4g} {r.unit} ({need}: {'met' if r.met else 'MISSED'})", flush=True
            )
            missed += not r.met
    return min(missed, 1)


sys.exit(main())
