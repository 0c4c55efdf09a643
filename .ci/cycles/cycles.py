"""Fails if the top-level modules of any crate under a folder use each other in a circle.

It reads tokens, so it needs no build and sees the code of every feature, and of unit tests.
"""

import argparse
import os
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from pathlib import Path

Names = tuple[str, ...]
# For each top-level module: the others that it uses, each with a file that does so.
Graph = dict[str, dict[str, Path]]

TOKEN = re.compile(
    r"""
    (?P<skipped> //[^\n]* | /\*.*?\*/
        | [bc]?r(?P<fence>\#*)".*?"(?P=fence) | "(?:\\.|[^"\\])*" | '(?:\\.[^']*|[^'\\])' )
    | \w+ | :: | \S
    """,
    re.VERBOSE | re.DOTALL,
)


@dataclass
class Module:
    path: Names
    file: Path
    tokens: list[str]  # without those of the modules inside it


def tokens_of(file: Path) -> list[str]:
    return [match[0] for match in TOKEN.finditer(file.read_text("utf-8")) if not match["skipped"]]


def closing_brace(tokens: list[str], opening: int) -> int:
    depth = 0
    for index in range(opening, len(tokens)):
        depth += (tokens[index] == "{") - (tokens[index] == "}")
        if depth == 0:
            return index
    raise ValueError("a brace is never closed")


def modules(source: Path, path: Names, file: Path, tokens: list[str]) -> Iterator[Module]:
    """A module, after all those that it declares."""
    own, at = [], 0
    while at < len(tokens):
        match tokens[at : at + 3]:
            case ["mod", name, ";"]:
                stem = source.joinpath(*path, name)
                child = stem.with_suffix(".rs") if stem.with_suffix(".rs").exists() else stem / "mod.rs"
                yield from modules(source, (*path, name), child, tokens_of(child))
                at += 3
            case ["mod", name, "{"]:
                end = closing_brace(tokens, at + 2)
                yield from modules(source, (*path, name), file, tokens[at + 3 : end])
                at = end + 1
            case _:
                own.append(tokens[at])
                at += 1
    yield Module(path, file, own)


def read_tree(tokens: list[str], at: int, prefix: Names = ()) -> tuple[list[tuple[Names, str]], int]:
    """The paths in `a::{b, c::d as e}`, each with the name that it gets, and where the tree ends."""
    if tokens[at] == "{":
        leaves, at = [], at + 1
        while tokens[at] != "}":
            branch, at = read_tree(tokens, at, prefix)
            leaves += branch
            at += tokens[at] == ","
        return leaves, at + 1
    path = prefix if tokens[at] == "self" else (*prefix, tokens[at])
    match tokens[at + 1 : at + 3]:
        case ["::", _]:
            return read_tree(tokens, at + 2, path)
        case ["as", name]:
            return [(path, name)], at + 3
        case _:
            return [(path, path[-1] if path else "self")], at + 1


def root_names(root: Module, top_level: dict[str, Module]) -> dict[str, str]:
    """The top-level module behind each name that can follow `crate::`."""
    owners = {name: name for name in top_level}
    for at in (at for at, token in enumerate(root.tokens) if token == "use"):
        for path, name in read_tree(root.tokens, at + 1)[0]:
            owner = path[path[0] == "crate"]
            if owner in top_level:
                for each in top_level[owner].tokens if name == "*" else [name]:
                    owners.setdefault(each, owner)
    return owners


def names_from_root(module: Module) -> Iterator[str]:
    """What a module takes from the crate's root, through `crate::` or enough of `super::`."""
    tokens = ["", *module.tokens]
    for at in range(1, len(tokens) - 1):
        if tokens[at] not in ("crate", "super") or tokens[at + 1] != "::" or tokens[at - 1] == "::":
            continue
        for path, _ in read_tree(tokens, at)[0]:
            ups = path.count("super")
            rest = path[1:] if path[0] == "crate" else path[ups:] if ups == len(module.path) else ()
            yield from tokens if rest == ("*",) else rest[:1]


def graph_of(root_file: Path) -> Graph:
    *inner, root = modules(root_file.parent, (), root_file, tokens_of(root_file))
    top_level = {module.path[0]: module for module in inner if len(module.path) == 1}
    owners = root_names(root, top_level)
    graph: Graph = {name: {} for name in top_level}
    for module in inner:
        user = module.path[0]
        for name in names_from_root(module):
            if owners.get(name, user) != user:
                graph[user].setdefault(owners[name], module.file)
    return graph


def find_cycle(graph: Graph) -> list[str]:
    """Modules of which each uses the next, the last being the first; none if there is no cycle."""
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return list(reversed(error.args[1]))
    return []


def crate_roots(folder: Path) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder):
        folders[:] = sorted(name for name in folders if name != "target" and not name.startswith("."))
        if "Cargo.toml" in files:
            yield from filter(Path.exists, (Path(parent, "src", name) for name in ("lib.rs", "main.rs")))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    roots = list(crate_roots(parser.parse_args().folder))
    if not roots:
        parser.error("there is no crate in that folder")
    circular = 0
    for root in roots:
        graph = graph_of(root)
        if cycle := find_cycle(graph):
            circular += 1
            print(f"{root}: its modules use each other in a circle")
            for user, used in pairwise(cycle):
                print(f"    {user} uses {used} in {graph[user][used]}")
    print(f"{circular} of {len(roots)} crates have a cycle")
    return int(circular > 0)


if __name__ == "__main__":
    sys.exit(main())
