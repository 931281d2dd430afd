"""``python -m bench [WORD ...]``: each ratio to its baseline or peer, measured in one run, beside its target.

Words choose the rows whose names contain them, or the rows of a file, as ``targets.py``. The output is a Markdown
table, with each missed target in bold. The exit status is 1 if there is one.
"""

import sys

from .rows import files


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.12g}"


def _duration(seconds: float) -> str:
    unit, size = ("s", 1) if seconds >= 1 else ("ms", 1e-3) if seconds >= 1e-3 else ("µs", 1e-6)
    return f"{_rounded(seconds / size)} {unit}"


def main(words: list[str]) -> int:
    missed = False
    print("| Workload | Time | Measured | What that is | Target |\n|---|---|---|---|---|")
    for module in files():
        for row in getattr(module, "ROWS", []):
            if words and not any(word in row.name or f"bench.{word}" == f"{module.__name__}.py" for word in words):
                continue
            value, seconds = row.measure()
            target = f"≥ {row.least:,g}" if row.least else f"≤ {row.most:,g}" if row.most else ""
            miss = value < (row.least or 0) or value > (row.most or value)
            time, shown = _duration(seconds) if seconds else "", f"**{_rounded(value)}**" if miss else _rounded(value)
            print(f"| {row.name} | {time} | {shown} | {row.beside} | {target} |", flush=True)
            missed |= miss
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
