"""Breaks the code that guards money in one place at a time, and expects a test to fail. Arguments choose modules.

mutmut leaves out decorated classes and functions, which is where most of this code is.
"""

import ast
import copy
import multiprocessing
import os
import signal
import sys
from importlib.abc import MetaPathFinder
from importlib.machinery import SourceFileLoader
from importlib.util import spec_from_loader
from pathlib import Path

import pytest

from tests.support import PROJECT

FIGURES, PLANS, ORDERS = (
    f"tests/live/{name}.py" for name in ("test_money", "execution/test_rebalancer", "execution/test_orders")
)
MODULES = {
    "mrc.live.execution.guards": [FIGURES],
    "mrc.portfolio.sizing": [FIGURES, "tests/portfolio/test_sizing.py"],
    "mrc.live.state.transfers": [FIGURES],
    "mrc.live.state.managed": [FIGURES],
    "mrc.runs.track_record": ["tests/runs/test_track_record.py", FIGURES],
    "mrc.live.execution.executor": [PLANS, ORDERS],
    "mrc.live.execution.orders": [ORDERS, PLANS, FIGURES],
    "mrc.live.execution.rebalancer": [PLANS, ORDERS],
    "mrc.live.execution.selling": [PLANS, ORDERS],
}
# A line each: the mutant as it is printed, and after ` # ` why it changes no order.
HARMLESS = Path(__file__).with_name("harmless.txt")
SKIPPED = ("annotation", "returns", "decorator_list")
SWAPS = {
    ast.Add: [ast.Sub],
    ast.Sub: [ast.Add],
    ast.Mult: [ast.Div],
    ast.Div: [ast.Mult],
    ast.And: [ast.Or],
    ast.Or: [ast.And],
    ast.Lt: [ast.LtE, ast.Gt],
    ast.LtE: [ast.Lt, ast.Gt],
    ast.Gt: [ast.GtE, ast.Lt],
    ast.GtE: [ast.Gt, ast.Lt],
    ast.Eq: [ast.NotEq],
    ast.NotEq: [ast.Eq],
    ast.In: [ast.NotIn],
    ast.NotIn: [ast.In],
}


def variants(node):
    def altered(**fields):
        other = copy.copy(node)
        vars(other).update(fields)
        return other

    match node:
        case ast.BinOp() | ast.AugAssign():
            yield from (altered(op=op()) for op in SWAPS.get(type(node.op), ()))
        case ast.BoolOp():
            yield from node.values if len(node.values) == 2 else (altered(op=op()) for op in SWAPS[type(node.op)])
        case ast.Compare():
            for at, op in enumerate(node.ops):
                yield from (
                    altered(ops=[*node.ops[:at], new(), *node.ops[at + 1 :]]) for new in SWAPS.get(type(op), ())
                )
        case ast.UnaryOp() | ast.Call(func=ast.Name(id="abs")):
            yield node.operand if isinstance(node, ast.UnaryOp) else node.args[0]
        case ast.Call(func=ast.Name(id="min" | "max"), args=[_, _, *_]):
            yield from node.args
        case ast.Constant(value=bool()):
            yield ast.Constant(not node.value)
        case ast.If() | ast.IfExp():
            yield altered(test=ast.Constant(False))
        case ast.Expr(value=ast.Call()):
            yield ast.Pass()


def mutants(module):
    """Each one's description and source. Messages and annotations are left alone."""
    tree = ast.parse((PROJECT / f"{module.replace('.', '/')}.py").read_text())

    def visit(parent, place):
        for field, value in ast.iter_fields(parent):
            for at, node in enumerate(value) if isinstance(value, list) else [(None, value)]:
                if not isinstance(node, ast.AST) or isinstance(node, ast.JoinedStr | ast.Raise) or field in SKIPPED:
                    continue
                here = f"{place}.{node.name}" if isinstance(node, ast.FunctionDef | ast.ClassDef) else place
                for other in variants(node):
                    old, new = (ast.unparse(each).partition("\n")[0][:70] for each in (node, other))
                    value.__setitem__(at, other) if at is not None else setattr(parent, field, other)
                    yield f"{here}: {old} -> {new}", ast.unparse(tree)
                    value.__setitem__(at, node) if at is not None else setattr(parent, field, node)
                yield from visit(node, here)

    return visit(tree, module.rpartition(".")[2])


def survives(job):
    module, name, source = job

    class Loader(SourceFileLoader):
        def get_code(self, _):
            return compile(source, self.path, "exec")

    class Finder(MetaPathFinder):
        def find_spec(self, wanted, *_):
            return spec_from_loader(module, Loader(module, f"{module}.py")) if wanted == module else None

    for loaded in [each for each in sys.modules if each.startswith(("mrc", "tests.")) and "mutation" not in each]:
        del sys.modules[loaded]
    sys.meta_path.insert(0, Finder())
    sys.stdout = sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115 (the process ends with this job)
    signal.signal(signal.SIGALRM, lambda *_: pytest.fail("it hangs"))
    signal.alarm(60)
    return name, pytest.main(["-xq", "--assert=plain", "--tb=no", "-p", "no:cacheprovider", *MODULES[module]]) == 0


def main(chosen):
    modules = [module for module in MODULES if not chosen or module.rpartition(".")[2] in chosen]
    jobs = [(module, *mutant) for module in modules for mutant in mutants(module)]
    unchanged = [(module, module, (PROJECT / f"{module.replace('.', '/')}.py").read_text()) for module in modules]
    harmless = {line.rpartition(" # ")[0] for line in HARMLESS.read_text().splitlines()}
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(
        ["aiohttp.web", "httpx", "hypothesis", "pytest", "mrc.live.execution.context", "mrc.decision.direct"]
    )
    with context.Pool(os.cpu_count() + 1, maxtasksperchild=1) as pool:
        if not all(passed for _, passed in pool.map(survives, unchanged, 1)):
            sys.exit("The tests fail without any mutation.")
        survivors = []
        for name, survived in pool.imap(survives, jobs):
            survivors += [name] * survived
            if survived and name not in harmless:
                print(name, flush=True)
    unexplained = sum(name not in harmless for name in survivors)
    print(f"{len(jobs)} mutants, {len(survivors) - unexplained} harmless survivors, {unexplained} others")
    return bool(unexplained)
