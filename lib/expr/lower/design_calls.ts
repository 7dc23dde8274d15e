/**
 * Lowers the criteria of optimal design: `logdet(M)`, `log(det(M))`, the trace of a product with one
 * factor `inv(M)`, and `lambdaMin(M)` or `min(eigs(M).values)` with their like for the largest. Their
 * parts are neither convex nor concave, so each is read as a whole.
 *
 * A matrix such as `V' * diag(x) * V + diag(1 - x)` is read from its syntax as a sum of outer
 * products. Computed entry by entry, it would take order² coefficients for each variable.
 */
import { LIMITS } from "../../base/limits.ts";
import { constant, isLinear, scale } from "../graph/affine.ts";
import type { Axis } from "../keys/axis.ts";
import { type CallSyntax, isCallOf, type ProductSyntax, type Syntax } from "../syntax/syntax.ts";
import { aligned, inOrderOf } from "../values/alignment.ts";
import { asTensor } from "../values/arrays.ts";
import type { Call } from "../values/call.ts";
import { CALLS } from "../values/calls.ts";
import {
  asymmetryIn,
  criterionOf,
  designMatrixOf,
  eigenvalueOf,
  type OuterProduct,
  outerProductsOf,
  sumOfOuterProducts,
  unitVector,
} from "../values/design_matrix.ts";
import { isSketching } from "../graph/sketch.ts";
import {
  hasVariables,
  isTensor,
  isVector,
  itemAt,
  itemsOf,
  type Tensor,
  type Value,
} from "../values/tensor.ts";
import { type Evaluator, quoting } from "./evaluator.ts";

/** A symmetric matrix as a sum of outer products. */
interface Expansion {
  readonly order: number;
  readonly products: readonly OuterProduct[];
  /** The keys that its parts have for their rows and columns. */
  readonly axes: readonly (Axis | undefined)[];
}

/** The value of a call that is a criterion of design. Undefined for any other call. */
export function evaluateDesignCall(evaluator: Evaluator, call: CallSyntax): Value | undefined {
  const { name, items: [argument, another] } = call;
  if (!argument || another || argument.kind === "for") return undefined;
  if (name === "logdet") return evaluateCriterion(evaluator, call, argument);
  if (name === "log" && isUnaryCall(argument, "det") && !evaluator.scope.functions.has("det")) {
    const [matrix] = argument.items;
    // A matrix of data need not be symmetric, so mathjs gives its determinant.
    if (isData(evaluator, matrix)) return undefined;
    return evaluator.evaluateNumeric({ ...argument, name: "logdet" });
  }
  if (name === "lambdaMin" || name === "lambdaMax") {
    return evaluateEigenvalue(evaluator, call, argument, name === "lambdaMax" ? 1 : -1);
  }
  if ((name === "min" || name === "max") && argument.kind === "field") {
    const [owner] = argument.items;
    const isOfVariables = argument.name === "values" && isUnaryCall(owner, "eigs") &&
      !evaluator.scope.has("eigs") && !isData(evaluator, owner.items[0]);
    if (!isOfVariables) return undefined;
    return evaluateEigenvalue(evaluator, call, owner.items[0], name === "max" ? 1 : -1);
  }
  if (name !== "trace") return undefined;
  const isProduct = argument.kind === "product" && argument.operators.every((op) => op === "*");
  const factors = isProduct ? argument.items : [argument];
  const at = factors.findLastIndex((factor) => isUnaryCall(factor, "inv"));
  if (at < 0) return undefined;
  // A trace is the same for each rotation of its factors.
  const others = [...factors.slice(at + 1), ...factors.slice(0, at)];
  return evaluateCriterion(evaluator, call, (factors[at] as CallSyntax).items[0], others);
}

function isUnaryCall(syntax: Syntax, name: string): syntax is CallSyntax {
  return isCallOf(syntax, name) && syntax.items.length === 1;
}

function isData(evaluator: Evaluator, matrix: Syntax): boolean {
  return !expansionOf(evaluator, matrix) && !hasVariables(evaluator.evaluateNumeric(matrix));
}

/** The largest eigenvalue for `side` 1, and the least for -1. */
function evaluateEigenvalue(
  evaluator: Evaluator,
  call: CallSyntax,
  matrix: Syntax,
  side: 1 | -1,
): Value {
  if (isSketching()) return constant(1);
  const expansion = expansionOf(evaluator, matrix);
  if (!expansion) {
    const ofEntries = CALLS.get(side > 0 ? "lambdaMax" : "lambdaMin")!;
    return evaluator.apply(ofEntries, [evaluator.evaluateNumeric(matrix)], call);
  }
  const apply: Call["apply"] = ({ graph }) =>
    eigenvalueOf(graph, sumOfOuterProducts(expansion.products, expansion.order), side);
  return evaluator.apply({ arity: [0, 0], apply }, [], call);
}

/** `logdet` of a matrix, or with `others`, the trace of their product with its inverse. */
function evaluateCriterion(
  evaluator: Evaluator,
  call: CallSyntax,
  matrix: Syntax,
  others?: Syntax[],
): Value | undefined {
  // A sketch has no values to compare, and needs only to know that the result is a scalar.
  if (isSketching()) return constant(1);
  const expansion = expansionOf(evaluator, matrix);
  const entries = expansion || !others ? undefined : evaluator.evaluateNumeric(matrix);
  // The table of calls has `logdet` of any other matrix, and `trace` and `inv` of data.
  if (!expansion && !(entries && hasVariables(entries))) return undefined;
  const axis = expansion ? expansion.axes.find(Boolean) : asTensor(entries!).axes?.[0];
  const weighting = others && (others.length ? productOf(evaluator, others) : constant(1));
  const apply: Call["apply"] = ({ graph }) =>
    criterionOf(
      graph,
      expansion
        ? sumOfOuterProducts(expansion.products, expansion.order)
        : designMatrixOf(entries!, "trace(inv(…))"),
      weighting && isTensor(weighting) ? inOrderOf(weighting, [axis, axis]) : weighting,
    );
  return evaluator.apply({ arity: [0, 0], apply }, [], call);
}

function productOf(evaluator: Evaluator, items: Syntax[]): Value {
  const operators = items.slice(1).map(() => "*" as const);
  return evaluator.evaluateNumeric({ kind: "product", items, operators });
}

/**
 * A matrix as outer products, if it has a factor `diag(variables)`. Undefined if it must be computed
 * entry by entry, which also reports any error in it.
 */
export function expansionOf(evaluator: Evaluator, syntax: Syntax): Expansion | undefined {
  const expansion = expandDiagonals(evaluator, syntax);
  return new Set(expansion?.axes.filter(Boolean)).size > 1 ? undefined : expansion;
}

function expandDiagonals(evaluator: Evaluator, syntax: Syntax): Expansion | undefined {
  const { scope } = evaluator;
  if (syntax.kind === "name") {
    // A definition must not see the indexes of a comprehension.
    const isReadable = !scope.bindings.length && scope.informationMatrices.has(syntax.name);
    return isReadable ? expandDiagonals(evaluator, scope.definitions.get(syntax.name)!) : undefined;
  }
  if (syntax.kind === "product") return expandProduct(evaluator, syntax);
  if (syntax.kind !== "sum") return expandProduct(evaluator, { items: [syntax], operators: [] });
  const parts = syntax.items.map((item) => expandDiagonals(evaluator, item));
  const order = parts.find(Boolean)?.order;
  if (order === undefined) return undefined;
  const products: OuterProduct[][] = [];
  const axes: Expansion["axes"][] = [];
  for (const [k, item] of syntax.items.entries()) {
    const part = parts[k] ?? expandEntries(evaluator.evaluateNumeric(item));
    if (part?.order !== order) return undefined;
    products.push(scaled(part.products, syntax.signs[k]));
    axes.push(part.axes);
  }
  return { order, products: products.flat(), axes: axes.flat() };
}

/** Reads `A * diag(u) * A'` and `diag(u)`, with any scalars of data among their factors. */
function expandProduct(
  evaluator: Evaluator,
  { items, operators }: Pick<ProductSyntax, "items" | "operators">,
): Expansion | undefined {
  const at = items.findIndex((item) => isUnaryCall(item, "diag"));
  if (at < 0 || operators.some((operator) => operator !== "*" && operator !== "/")) {
    return undefined;
  }
  const weights = evaluator.evaluateNumeric((items[at] as CallSyntax).items[0]);
  if (!isVector(weights) || !hasVariables(weights) || !itemsOf(weights).every(isLinear)) {
    return undefined;
  }
  let factor = 1;
  const sides: Tensor[][] = [[], []];
  for (const [k, item] of items.entries()) {
    const value = k === at ? constant(1) : evaluator.evaluateNumeric(item);
    const isDivisor = operators[k - 1] === "/";
    if (hasVariables(value) || isDivisor && (isTensor(value) || k === at)) return undefined;
    if (isTensor(value)) sides[Number(k > at)].push(value);
    else factor = isDivisor ? factor / value.constant : factor * value.constant;
  }
  const [lefts, rights] = sides;
  if (lefts.length > 1 || rights.length !== lefts.length || !Number.isFinite(factor)) {
    return undefined;
  }
  const [count] = weights.shape;
  const frame = lefts.length
    ? quoting(items[at], () => frameOf(lefts[0], weights, rights[0]))
    : { order: count, axes: weights.axes ?? [], vectorAt: (k: number) => unitVector(k, count) };
  if (!frame || frame.order > LIMITS["rows of a matrix in logdet or inv"]) return undefined;
  const products = itemsOf(weights).map((weight, k) => ({ weight, vector: frame.vectorAt(k) }));
  return { order: frame.order, axes: frame.axes, products: scaled(products, factor) };
}

/** The vectors of `left * diag(weights) * right`, if `left` is the transpose of `right`. */
function frameOf(
  left: Tensor,
  weights: Tensor,
  right: Tensor,
): Omit<Expansion, "products"> & { vectorAt(k: number): Float64Array } | undefined {
  const [count, order] = right.shape;
  if (
    String([left.shape, weights.shape, right.shape]) !== String([order, count, count, count, order])
  ) {
    return undefined;
  }
  const [columns, first] = aligned([left, weights], true) as Tensor[];
  const [second, rows] = aligned([weights, right], true) as Tensor[];
  const entries = Float64Array.from(
    { length: count * order },
    (_, at) => itemAt(rows, at).constant,
  );
  const isTranspose = entries.every((entry, at) =>
    Number.isFinite(entry) &&
    entry === itemAt(columns, at % order * count + Math.floor(at / order)).constant
  );
  if (!(isTranspose || isSketching()) || first !== weights || second !== weights) return undefined;
  return {
    order,
    axes: [columns.axes?.[0], rows.axes?.[1]],
    vectorAt: (k) => entries.subarray(k * order, (k + 1) * order),
  };
}

/** A part that has been computed, such as the information that earlier runs have given. */
function expandEntries(value: Value): Expansion | undefined {
  const { shape, axes = [] } = asTensor(value);
  const [order] = shape;
  if (shape.length !== 2 || shape[1] !== order) return undefined;
  const items = itemsOf(value);
  const products = items.every(isLinear) && !asymmetryIn(items, order) &&
    outerProductsOf(items, order);
  return products ? { order, products, axes } : undefined;
}

function scaled(products: readonly OuterProduct[], factor: number): OuterProduct[] {
  return products.map(({ weight, vector }) => ({ weight: scale(weight, factor), vector }));
}
