"""Which of the package's modules use which, read from their source and not by running it."""

import ast
import os
from importlib.util import resolve_name
from pathlib import Path

PACKAGE = "qmbc_emu"


def read_sources(root):
    """The text of each module and stub, by its path within the package."""
    return {
        path.relative_to(root).as_posix(): path.read_text(encoding="utf-8")
        for folder, _, names in os.walk(root, followlinks=True)  # tui is a link
        for name in names
        if (path := Path(folder, name)).suffix in (".py", ".pyi")
    }


def module_name(path):
    return ".".join([PACKAGE, *Path(path).with_suffix("").parts]).removesuffix(".__init__")


def import_graph(sources):
    """For each module, the others that it uses, each with the first line that does.

    The package's own ``__init__`` only hands out names, so a use of one counts for its home.
    """
    trees = {path: ast.parse(text) for path, text in sources.items()}
    homes = _homes(trees["__init__.py"])
    modules = set(map(module_name, trees)) - {PACKAGE}
    graph = {module: {} for module in sorted(modules)}
    for path, tree in trees.items():
        if (user := module_name(path)) == PACKAGE:
            continue
        package = ".".join([PACKAGE, *Path(path).parent.parts])
        for line, dotted in sorted(_mentions(tree, package)):
            for used in _run_by(dotted, user, modules, homes):
                graph[user].setdefault(used, line)
    return graph


def _homes(tree):
    homes = {"__version__": f"{PACKAGE}._core"}
    for node in tree.body:
        if isinstance(node, ast.ImportFrom) and node.module.startswith(PACKAGE):
            homes |= {x.name: node.module for x in node.names}
        elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "_HOMES":
            for home, names in ast.literal_eval(node.value).items():
                homes |= dict.fromkeys(names, f"{PACKAGE}.{home}")
    return homes


def _mentions(tree, package):
    """Lines and absolute dotted names: of imports anywhere, and of ``qmbc_emu.Name``."""
    nodes = list(ast.walk(tree))
    imported = [x for node in nodes if isinstance(node, ast.Import) for x in node.names]
    roots = {PACKAGE} | {x.asname for x in imported if x.name == PACKAGE}
    for node in nodes:
        match node:
            case ast.Import(names=names):
                yield from ((node.lineno, x.name) for x in names)
            case ast.ImportFrom(module=module, names=names, level=level):
                base = resolve_name("." * level + (module or ""), package)
                yield from ((node.lineno, f"{base}.{x.name}") for x in names)
            case ast.Attribute():
                root, _, rest = ast.unparse(node).partition(".")
                if root in roots:
                    yield node.lineno, f"{PACKAGE}.{rest}"
            case ast.Call(func=called, args=[ast.Constant(value=str(name)), *_]):
                if ast.unparse(called).endswith(("import_module", "__import__")):
                    yield node.lineno, resolve_name(name, package)
            case (
                ast.arg(annotation=ast.expr() as hint)
                | ast.AnnAssign(annotation=hint)
                | ast.FunctionDef(returns=ast.expr() as hint)
                | ast.AsyncFunctionDef(returns=ast.expr() as hint)
            ):
                for part in ast.walk(hint):
                    if isinstance(part, ast.Constant) and f"{PACKAGE}." in str(part.value):
                        inner = _mentions(ast.parse(part.value), package)
                        yield from ((part.lineno, name) for _, name in inner)


def _run_by(dotted, user, modules, homes):
    """The module that holds `dotted`, and the packages that Python runs on the way to it."""
    root, *parts = dotted.split(".")
    if root != PACKAGE or not parts:
        return []
    if parts[0] == "*":
        return sorted(set(homes.values()))
    if parts[0] in homes:
        _, *parts = homes[parts[0]].split(".")
    chain = [".".join([PACKAGE, *parts[: end + 1]]) for end in range(len(parts))]
    # A name with no home stays as it is, to be reported.
    *packages, holder = [x for x in chain if x in modules] or chain[:1]
    entered = [x for x in packages if not f"{user}.".startswith(f"{x}.")]
    return [x for x in (*entered, holder) if x != user]


def circles(graph):
    """The shortest circle through each module that is on one, each circle once."""
    found = {}
    for start in graph:
        paths, seen = [[start]], set()
        for path in paths:
            if start in (used := graph.get(path[-1], {})):
                found.setdefault(frozenset(path), [*path, start])
                break
            paths += [[*path, x] for x in used if x not in seen]
            seen.update(used)
    return list(found.values())
