"""Checks the rules of the source's layout that the compiler cannot, and prints each that is broken.

Usage: check_layout.py, from the project's root.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

ENGINE = sorted(Path("resource-runtime/engine").glob("*/src"))
RUNTIME = Path("resource-runtime/src")
MOST_RUNTIME_LINES = 3_000
# Types that hold each other, so that their files must name each other too.
RECURSIVE = [
    # A description has fields, actions and rules, and those lead to descriptions.
    {
        f"resource-runtime/engine/core/src/model/{name}.rs"
        for name in ["access_rule", "action", "aggregate", "description", "field", "filter", "history", "relation"]
    },
    # A transaction has the registry, which has the hooks, which take a transaction.
    # The library's own tables are resources of the registry too, and a context has its key's receipt.
    {
        f"resource-runtime/engine/server/src/pipeline/{name}.rs"
        for name in ["context", "erased_hooks", "hooks", "registry", "transaction"]
        + ["idempotency/mod", "idempotency/receipt", "idempotency/stored", "idempotency/unconfirmed"]
        + ["history/entry", "history/log", "history/stretch"]
    },
]

ATTRIBUTES = r"(?:///.*\n|#\[.*\]\n|#\[.*\(\n(?:    .*\n)*\)\]\n|#\[doc = .*#\"\n(?:[^\"\n].*\n|\n)*\"#\)\]\n)*"
TYPE = re.compile(rf"^({ATTRIBUTES})(?:pub(?:\(\w+\))? )?(?:struct|enum|trait|type) (\w+)", re.MULTILINE)
USE = re.compile(r"^(pub(?:\(\w+\))? )?use ([^;]*);", re.MULTILINE)
LOG = re.compile(r"tracing::(?:error|warn|info|debug|trace)(?:_span)?!\(\s*(\w*)")


def code(path: Path) -> str:
    return path.read_text().split("#[cfg(test)]")[0]


def leaves(tree: str) -> Iterator[list[str]]:
    """Each path in a `use` that has one level of braces."""
    head, _, rest = "".join(re.sub(r" as \w+", "", tree).split()).partition("{")
    for name in filter(None, rest.rstrip("}").split(",")) if rest else [""]:
        yield [part for part in (head + name).split("::") if part != "self"]


def file_of(module: Path) -> Path:
    files = [module.with_suffix(".rs"), module / "mod.rs", module / "lib.rs"]
    return next((file for file in files if file.exists()), files[0])


def resolve(root: Path, file: Path, path: list[str]) -> Path | None:
    """The file that defines what `file` names by `path`, if it is in the same crate."""
    module = file.parent if file.stem in ("mod", "lib") else file.with_suffix("")
    for position, part in enumerate(path):
        if part in ("crate", "super"):
            module = root if part == "crate" else module.parent
        elif file_of(module / part).exists():
            module /= part
        elif position == 0:
            return None
        else:
            uses = (own for _, tree in USE.findall(code(file_of(module))) for own in leaves(tree))
            source = next((own for own in uses if own[-1] == part), None)
            return resolve(root, file_of(module), source) if source else file_of(module)
    return file_of(module)


def cycles(root: Path) -> Iterator[set[str]]:
    reach: dict[Path, set[Path]] = {}
    for file in root.rglob("*.rs"):
        text = re.sub(r"//.*", "", code(file))
        paths = [own for is_public, tree in USE.findall(text) if not is_public for own in leaves(tree)]
        paths += [own.split("::") for own in re.findall(r"\b(?:crate|super)(?:::\w+)+", USE.sub("", text))]
        reach[file] = {found for path in paths if (found := resolve(root, file, path))} - {file}
    for middle, onward in reach.items():
        for own in reach.values():
            own |= onward if middle in own else set()
    groups = {frozenset(str(other) for other in own if file in reach[other]) for file, own in reach.items()}
    yield from (set(cycle) for cycle in groups if cycle)


def faults() -> Iterator[str]:
    if (lines := sum(file.read_text().count("\n") for file in RUNTIME.rglob("*.rs"))) >= MOST_RUNTIME_LINES:
        yield f"{RUNTIME} has {lines} lines: what users do not name belongs in the engine"
    places: dict[str, set[str]] = defaultdict(set)
    for root in [*ENGINE, RUNTIME]:
        for cycle in cycles(root):
            if not any(cycle <= allowed for allowed in RECURSIVE):
                yield f"these import each other: {' '.join(sorted(cycle))}"
        for file in sorted(root.rglob("*.rs")):
            if not code(file).startswith("//!"):
                yield f"{file} does not start by saying its job"
            for above, name in TYPE.findall(code(file)):
                is_repeated = str(file) in places[name]
                places[name].add(str(file))
                if "///" not in above and not is_repeated:
                    yield f"{file}: `{name}` has no line that says what it is"
            if any(first != "target" for first in LOG.findall(code(file))):
                yield f"{file} logs with no `target:`, and users filter on `resource_runtime`"
    places.pop("Json")  # The field type and the SQL type, each named as its users expect.
    yield from (f"`{name}` is defined in {' and '.join(own)}" for name, own in places.items() if len(own) > 1)


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or None)
