#!/usr/bin/env python3
"""Usage: check_layers.py SOURCE_FOLDER

Checks that includes point one way, as docs/architecture.md draws them."""

import re
import sys
from fnmatch import fnmatch
from pathlib import Path

# From the bottom. A file belongs to the narrowest pattern that matches it, and
# may include files of that layer and of those before it. A * matches
# no slash.
LAYERS = (
    "ceres_ext/*.h",
    "ceres_ext/internal/base/*",
    "ceres_ext/internal/objective/*",
    "ceres_ext/internal/arrays/*",
    "ceres_ext/internal/terms/*",
    "ceres_ext/internal/model/*",
    "ceres_ext/internal/linear/*",
    "ceres_ext/internal/step/*",
    "ceres_ext/internal/sparse/*",
    "ceres_ext/internal/*",
    "ceres_ext/*.cc",
    "ceres_ext/internal/compare/*",
    "problems/*.h",
    "problems/internal/solver/*",
    "problems/internal/*",
    "problems/internal/least_squares/*",
    "problems/internal/losses/*",
    # It includes the list of losses.
    "problems/internal/scalar_loss.cc",
    "problems/*.cc",
    "problems/io/*.h",
    "problems/io/internal/common/*",
    "problems/io/internal/bytes/*",
    "problems/io/internal/storage/*",
    "problems/io/internal/formats/*",
    "problems/io/internal/session/*",
    "problems/io/internal/table/*",
    "problems/io/internal/*",
    "problems/io/*.cc",
    "problems/model/*",
    "problems/fit/*.h",
    "problems/fit/internal/*",
    "problems/fit/*.cc",
    "problems/catalogue/*.h",
    "problems/catalogue/files/*",
    "problems/catalogue/*/*",
    "problems/catalogue/*.cc",
    "tools/common/*",
    "tools/*/*",
    "tools/compare/benchmarks/*",
    "python/*/*",
    "python/src/standalone/*",
    "examples/*",
)
# An internal folder serves only the folder that holds it, but for these pairs
# of the includer's folder and the included one.
SHARED = (
    ("problems/", "ceres_ext/internal/base/"),
    ("problems/internal/solver/", "ceres_ext/internal/"),
    ("tools/", "ceres_ext/internal/base/"),
    ("python/", "ceres_ext/internal/base/"),
    ("problems/catalogue/files/", "problems/io/internal/bytes/"),
    ("tools/compare/", "ceres_ext/internal/compare/"),
    ("tools/kernel_benchmark/", "problems/internal/"),
)


def layer_of(path: str) -> int | None:
    """The layer of the matching pattern that has the fewest wildcards."""
    matches = [(pattern.count("*"), layer)
               for layer, pattern in enumerate(LAYERS)
               if fnmatch(path, pattern)
               and path.count("/") == pattern.count("/")]
    return min(matches)[1] if matches else None


def objection(path: str, included: str) -> str | None:
    own, other = layer_of(path), layer_of(included)
    if own is None:
        return "its folder is not among the LAYERS"
    if other is None or other > own:
        return "that is in a higher layer"
    owner, internal, _ = included.partition("internal/")
    if internal and not path.startswith(owner) and not any(
            path.startswith(user) and included.startswith(shared)
            for user, shared in SHARED):
        return f"that is internal to {owner}"
    if (path.startswith("problems/fit/")
            and included.startswith("problems/io/")
            and included != "problems/io/input_schema.h"):
        return "fitting must not need the readers"
    return None


def check(top: Path) -> list[str]:
    folders = sorted({pattern.partition("/")[0] for pattern in LAYERS})
    include = re.compile(
        rf'#include [<"]((?:{"|".join(folders)}|tests)/[^>"]+)')
    complaints = []
    for file in sorted(file for folder in folders
                       for file in (top / folder).rglob("*")
                       if file.suffix in (".h", ".cc")):
        path = file.relative_to(top).as_posix()
        for included in include.findall(file.read_text(encoding="utf-8")):
            if reason := objection(path, included):
                complaints.append(f"{path} includes {included}, but {reason}")
    return complaints


def main() -> int:
    complaints = check(Path(sys.argv[1]))
    print("\n".join(complaints) or "Includes point one way.")
    return 1 if complaints else 0


if __name__ == "__main__":
    sys.exit(main())
