"""The module names that pickles of earlier releases look for."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MOVED = {
    "fastfama.accumulation": "fastfama.rounds.accumulation",
    "fastfama.performance": "fastfama.rounds.performance",
    "fastfama.results": "fastfama.rounds.results",
    "fastfama.scheme": "fastfama.rounds.scheme",
    "fastfama.sampling_error": "fastfama.rounds.sampling_error",
    "fastfama.methods": "fastfama.rounds.methods",
    "fastfama.family": "fastfama.distribution.family",
    "fastfama.sampled": "fastfama.distribution.sampled",
    "fastfama.sharing": "fastfama.distribution.cache",
    "fastfama.models.block_integral": "fastfama.models.block.integral",
    "fastfama.models.block_table": "fastfama.models.block.table",
    "fastfama.models.marcum": "fastfama.models.paper.marcum",
    "fastfama.models.step": "fastfama.models.paper.step",
    "fastfama.models.route": "fastfama.models.paper.route",
    "fastfama_kernels.laws": "fastfama_kernels.models",
    "fastfama_kernels.laws.blocks": "fastfama_kernels.models.block",
    "fastfama_kernels.laws.endpoint": "fastfama_kernels.models.paper.endpoint",
    "fastfama_kernels.laws.marcum_grid": "fastfama_kernels.models.paper.marcum_grid",
    "fastfama_kernels.laws.marcum_origin": "fastfama_kernels.models.paper.marcum_origin",
    "fastfama_kernels.laws.marcum_route": "fastfama_kernels.models.paper.marcum_route",
    "fastfama_kernels.laws.step": "fastfama_kernels.models.paper.step",
    "fastfama_kernels.laws.step_scan": "fastfama_kernels.models.paper.step_scan",
    "fastfama.blocks": "fastfama.antenna",
}


def _new_name(name: str) -> str | None:
    old = max((old for old in _MOVED if f"{name}.".startswith(f"{old}.")), key=len, default=None)
    return old and _MOVED[old] + name.removeprefix(old)


class _Finder:
    """Imports an old name as a view of the module that took its place."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if _new_name(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = importlib.import_module(str(_new_name(module.__name__))).__getattribute__


sys.meta_path.append(_Finder())
