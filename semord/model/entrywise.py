"""The implied moments entry by entry, as sympy expressions in the parameters' names."""

import operator
from collections.abc import Sequence

import sympy

from semord.model.algebra import SHAPES
from semord.model.compiled import CompiledModel
from semord.model.program import NUMERIC, Workspace, value_step

_SYMBOLIC = {
    **NUMERIC,
    "transpose": operator.attrgetter("T"),
    "invert": lambda matrix: matrix.LUsolve(sympy.eye(matrix.rows)),
    "identity": sympy.eye,
    "ones": sympy.ones,
    "zeros": sympy.zeros,
}


def entrywise(model: CompiledModel, symbols: Sequence[sympy.Symbol], group: int = 0) -> dict[str, sympy.Matrix]:
    """The matrices "cov", "mean", "thresholds" and "slopes" of one group, for one symbol for each entry of θ.

    Moments of covariates that are not filled in yet become symbols too.
    """
    own, rows = model.groups[group], model.table.rows
    placement = own.placement
    buffer = placement.empty_buffer().astype(int).astype(object)
    for number, positions in zip(own.rows, own.positions, strict=True):
        row = rows[number]
        if row.status == "free":
            buffer[positions] = symbols[row.free]
        elif row.status != "derived":
            known = row.value == row.value
            buffer[positions] = sympy.Rational(repr(row.value)) if known else sympy.Symbol("".join(row[:3]))
    unknowns = [sympy.Dummy() for _ in own.derived.sources]
    buffer[own.derived.positions[: len(unknowns)]] = unknowns

    def formula(name: str) -> sympy.Matrix:
        views = placement.matrices(buffer)
        matrices = {key: sympy.Matrix(*views[key].shape, list(views[key].flat)) for key in SHAPES}
        return Workspace(matrices, placement.sizes, _SYMBOLIC)[value_step(own.blocks, name)]

    variables = own.derived.variables.tolist()
    if unknowns:
        cov = formula("cov")
        gaps = sympy.Matrix([cov[k, k] - 1 for k in variables[: len(unknowns)]])
        solution = gaps.jacobian(unknowns).LUsolve(-gaps.xreplace(dict.fromkeys(unknowns, 0)))
        buffer[own.derived.positions[: len(unknowns)]] = list(solution)
    if rescaled := variables[len(unknowns) :]:
        raw = formula("raw_cov")
        buffer[own.derived.positions[len(unknowns) :]] = [1 / sympy.sqrt(raw[k, k]) for k in rescaled]
    moments = {name: sympy.Matrix(formula(name)) for name in ("cov", "mean", "thresholds", "slopes")}
    for k in variables:
        moments["cov"][k, k] = 1
    return moments
