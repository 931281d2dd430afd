"""``python -m bench.against_release [WORD ...]``: run asv here and on the last release, and list what got slower.

Both sides run today's benchmarks with this environment's dependencies, one after the other. A workload that seems
slower is timed again on both, and its best times count, so a slow spell of the machine does not list it. Words
choose the workloads whose names contain them. The exit status is 1 if one is over 10% slower, or fails.
"""

import argparse
import io
import json
import math
import os
import re
import subprocess
import sys
import sysconfig
import tempfile
import venv
import zipfile
from pathlib import Path

LAST_RELEASE = "27fdc85"  # 0.3.0
_ROOT = Path(__file__).resolve().parents[1]
_ALLOWED = 1.1
_TIMED_AGAIN_ABOVE = (1.03, _ALLOWED, _ALLOWED)  # the first is low, in case the release met the slow spell
_BRIEFLY = ("rounds=1", "repeat=(2, 20, 0.4)", "warmup_time=0")  # from 2 to 20 samples, for about 0.4 s
_PREPARED = _ROOT / ".asv" / "against_release"  # kept between runs, with the release's compiled kernels


def _exported(commit: str) -> Path:
    if not (tree := _PREPARED / commit).exists():
        command = ["git", "archive", "--format=zip", commit, "fastfama", "kernels"]
        zipfile.ZipFile(io.BytesIO(subprocess.check_output(command, cwd=_ROOT))).extractall(tree)
    return tree


def _python_for(tree: Path, folder: Path) -> Path:
    """Make an environment that imports fastfama from a tree, as its subprocesses do, and all else from this one."""
    venv.create(folder, symlinks=os.name != "nt")
    places = {name: Path(path) for name, path in sysconfig.get_paths("venv", {"base": folder}).items()}
    paths = [tree, tree / "kernels", *(path for path in sys.path if Path(path).name == "site-packages")]
    (places["purelib"] / "tree.pth").write_text("\n".join(map(str, paths)))
    return places["scripts"] / Path(sys.executable).name


def _times(python: Path, patterns: list[str]) -> dict[str, float | None]:
    """Return each chosen workload's least time in seconds: NaN if it was skipped, and None if it failed."""
    with tempfile.TemporaryDirectory() as folder:
        settings = json.loads((_ROOT / "asv.conf.json").read_text())
        settings |= {"repo": str(_ROOT), "benchmark_dir": str(_ROOT / "bench"), "results_dir": "results"}
        Path(folder, "asv.conf.json").write_text(json.dumps(settings))
        options = {"cwd": folder, "env": os.environ | {"HOME": folder}, "capture_output": True, "text": True}
        subprocess.run([sys.executable, "-m", "asv", "machine", "--yes"], check=True, **options)
        command = ["run", f"--environment=existing:{python}", "--set-commit-hash=HEAD", "--record-samples"]
        command += [f"--attribute={each}" for each in _BRIEFLY] + [f"--bench={each}" for each in patterns]
        run = subprocess.run([sys.executable, "-m", "asv", *command], **options)
        files = [path for path in Path(folder).glob("results/*/*.json") if path.name != "machine.json"]
        if not files:
            sys.exit(f"asv timed nothing:\n{run.stdout}{run.stderr}")
        saved = json.loads(files[0].read_text())
    times = {}
    for benchmark, row in saved["results"].items():
        columns = dict(zip(saved["result_columns"], row, strict=False))
        names = [f"{benchmark}({each})" for each in columns["params"][0]] if columns["params"] else [benchmark]
        for at, name in enumerate(names):
            if any(re.search(pattern, name) for pattern in patterns):
                result, samples = ((columns.get(key) or [None] * len(names))[at] for key in ("result", "samples"))
                times[name] = min(samples) if samples else result
    return times


def main(words: list[str], release: str) -> int:
    with tempfile.TemporaryDirectory() as folder:
        sides = [_python_for(_exported(release), Path(folder, "old")), _python_for(_ROOT, Path(folder, "new"))]
        if not words:  # it is quicker on all cores than in each benchmark's set-up
            for python in sides:
                subprocess.run([python, "-m", "fastfama", "compile"], cwd=folder, check=False)
        patterns = [rf"\.time.*{re.escape(word)}" for word in words or [""]]
        old, new = (_times(python, patterns) for python in sides)
        shared = [name for name in new if (new[name] or 0) > 0 and (old.get(name) or 0) > 0]
        for limit in _TIMED_AGAIN_ABOVE:
            if suspects := [name for name in shared if new[name] > limit * old[name]]:
                print(f"timing {len(suspects)} of {len(shared)} again", file=sys.stderr)
                for best, python in zip((old, new), sides, strict=True):
                    for name, seconds in _times(python, [f"^{re.escape(name)}$" for name in suspects]).items():
                        best[name] = min(best[name], seconds or math.inf)

    print(f"| Workload | {release} (ms) | Now (ms) | Times as long |\n|---|---|---|---|")
    for name in sorted(shared, key=lambda name: old[name] / new[name]):
        print(f"| {name} | {1e3 * old[name]:.4g} | {1e3 * new[name]:.4g} | {new[name] / old[name]:.2f} |")
    slower = [name for name in shared if new[name] > _ALLOWED * old[name]]
    failed = [name for name in new if not (new[name] or 0) > 0]
    lacking = [name for name in new if name not in shared + failed]
    for title, names in {"Not in the release": lacking, "Not timed here": failed, "Over 10% slower": slower}.items():
        print(f"\n{title}:", *names or ["none"], sep="\n  ")
    return int(bool(slower or failed))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--release", default=LAST_RELEASE, help="the commit to compare with")
    sys.exit(main(**vars(parser.parse_args())))
