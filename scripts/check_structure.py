#!/usr/bin/env python3
"""Fails if a crate holds over a quarter of the Rust, or if sibling modules import in a cycle.

A module stands for its whole subtree: `a::x` using `b` and `b::y` using `a` is a cycle.
A parent and its children may use each other. `#[cfg(test)]` modules are ignored.
"""

import argparse
import re
import sys
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
MAX_RATIO = 0.25

ModulePath = tuple[str, ...]
# For each module, the siblings that it uses, each with one place where it does.
Graph = dict[ModulePath, dict[ModulePath, str]]

TOKEN = re.compile(
    r"""
      //[^\n]* | /\*.*?\*/
    | [bc]?r(?P<hashes>\#*)".*?"(?P=hashes) | [bc]?"(?:\\.|[^"\\])*"
    | b?'(?:\\.[^']*|[^'\\])'
    | (?P<code>\w+|::|\S)
    """,
    re.VERBOSE | re.DOTALL,
)
TEST_ONLY = re.compile(r"# \[ cfg \( test \) \]")


@dataclass
class Module:
    file: Path
    # What `use` brings into scope: by name, and with `*`.
    names: dict[str, ModulePath] = field(default_factory=dict)
    globs: list[ModulePath] = field(default_factory=list)
    # The items defined here, and every path written here.
    items: set[str] = field(default_factory=set)
    paths: list[ModulePath] = field(default_factory=list)


def tokens_of(file: Path) -> deque[str]:
    """The code, without comments and literals."""
    return deque(match["code"] for match in TOKEN.finditer(file.read_text()) if match["code"])


def take_block(tokens: deque[str]) -> deque[str]:
    """Removes and returns what comes before the brace that closes an open block."""
    block: deque[str] = deque()
    depth = 1
    while True:
        token = tokens.popleft()
        depth += (token == "{") - (token == "}")
        if depth == 0:
            return block
        block.append(token)


def take_use_tree(tokens: deque[str], path: ModulePath = ()) -> Iterator[tuple[str, ModulePath]]:
    """Removes one `use` tree, and yields each name that it binds with the path that it means."""
    alias = None
    while tokens[0] not in ",;}":
        token = tokens.popleft()
        if token == "{":
            while token != "}":
                if tokens[0] != "}":
                    yield from take_use_tree(tokens, path)
                token = tokens.popleft()
            return
        if token == "as":
            alias = tokens.popleft()
        elif token == "*":
            alias = token
        elif token != "::" and not (token == "self" and path):
            path += (token,)
    yield alias or path[-1], path


class Crate:
    """The module tree under one `lib.rs` or `main.rs`."""

    def __init__(self, root: Path) -> None:
        self.folder = root.parent
        self.modules: dict[ModulePath, Module] = {}
        self.read((), root, tokens_of(root))

    def read(self, here: ModulePath, file: Path, tokens: deque[str]) -> None:
        module = self.modules[here] = Module(file)
        item: list[str] = []  # The tokens since the last item ended, attributes included.
        while tokens:
            token = tokens.popleft()
            if token == "mod":
                child = (*here, tokens.popleft())
                body = take_block(tokens) if tokens.popleft() == "{" else None
                if not TEST_ONLY.search(" ".join(item)):
                    source = self.file_of(child) if body is None else file
                    self.read(child, source, tokens_of(source) if body is None else body)
                item = []
            elif token == "use" and tokens[0] != "<":
                for name, path in take_use_tree(tokens):
                    module.paths.append(path)
                    if name == "*":
                        module.globs.append(path)
                    else:
                        module.names[name] = path
            elif token in ("struct", "enum", "trait", "type", "fn", "const", "static"):
                module.items.add(tokens[0])
            elif token.isidentifier() and tokens and tokens[0] == "::":
                path = (token,)
                while tokens[0] == "::" and tokens[1].isidentifier():
                    tokens.popleft()
                    path += (tokens.popleft(),)
                module.paths.append(path)
            elif token in ";{}":
                item = []
            else:
                item.append(token)

    def file_of(self, module: ModulePath) -> Path:
        base = self.folder.joinpath(*module)
        return base / "mod.rs" if (base / "mod.rs").exists() else base.with_suffix(".rs")

    def resolve(
        self, here: ModulePath, path: ModulePath, seen: frozenset[object] = frozenset()
    ) -> ModulePath | None:
        """The module that defines what `path` means in `here`. None if it is not in this crate."""
        if not path:
            return here
        name, rest = path[0], path[1:]
        if name in ("crate", "super", "self"):
            return self.resolve({"crate": (), "super": here[:-1], "self": here}[name], rest, seen)
        if (*here, name) in self.modules and (rest or name not in self.modules[here].items):
            return self.resolve((*here, name), rest, seen)
        if (here, name) in seen:
            return None
        module, seen = self.modules[here], seen | {(here, name)}
        if name in module.names:
            return self.resolve(here, module.names[name] + rest, seen)
        if name in module.items:
            return here
        found = (self.resolve(here, glob + path, seen) for glob in module.globs)
        return next((target for target in found if target is not None), None)

    def sibling_imports(self) -> Graph:
        graph: Graph = {}
        for here, module in self.modules.items():
            for path in module.paths:
                target = self.resolve(here, path) or ()
                for depth, (ours, theirs) in enumerate(zip(here, target, strict=False), 1):
                    if ours != theirs:
                        place = f"{module.file.relative_to(ROOT)} uses {'::'.join(path)}"
                        graph.setdefault(here[:depth], {}).setdefault(target[:depth], place)
                        break
        return graph


def shortest_cycle(graph: Graph, start: ModulePath) -> list[ModulePath]:
    """From `start` back to `start`, or empty."""
    routes, seen = deque([[start]]), {start}
    while routes:
        route = routes.popleft()
        for target in sorted(graph.get(route[-1], {})):
            if target == start:
                return [*route, start]
            if target not in seen:
                seen.add(target)
                routes.append([*route, target])
    return []


def cycles(crate: Path) -> Iterator[str]:
    for root in (crate / "src/lib.rs", crate / "src/main.rs"):
        graph = Crate(root).sibling_imports() if root.exists() else {}
        reported: set[frozenset[ModulePath]] = set()
        for start in sorted(graph):
            cycle = shortest_cycle(graph, start)
            if cycle and frozenset(cycle) not in reported:
                reported.add(frozenset(cycle))
                names = " -> ".join("::".join(module) for module in cycle)
                places = (graph[a][b] for a, b in zip(cycle, cycle[1:], strict=False))
                yield "\n    ".join([f"{crate.name}: modules import each other: {names}", *places])


def lines_of_rust(folder: Path) -> int:
    return sum(len(file.read_bytes().splitlines()) for file in folder.rglob("*.rs"))


def main() -> int:
    crates = {path.parent.name: path.parent for path in sorted(ROOT.glob("crates/*/Cargo.toml"))}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("crate", nargs="*", help="folders under crates/; by default, all")
    names = [name.removeprefix("x147-") for name in parser.parse_args().crate] or list(crates)
    if unknown := [name for name in names if name not in crates]:
        parser.error(f"no crate {', '.join(unknown)}; choose from {', '.join(crates)}")

    total = sum(map(lines_of_rust, [*crates.values(), ROOT / "tests"]))
    problems = []
    for name in names:
        lines = lines_of_rust(crates[name])
        if lines > total * MAX_RATIO:
            problems.append(f"{name}: {lines} of {total} lines of Rust is over {MAX_RATIO:.0%}")
        problems.extend(cycles(crates[name]))
    for problem in problems:
        print(problem, file=sys.stderr)
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
