import { AmbiguityError, ModelError, shorten } from "../../base/error.ts";
import { LIMITS } from "../../base/limits.ts";
import type { Syntax } from "../syntax/syntax.ts";
import { holdsVariables, isTensor, itemsOf, type Value } from "../values/tensor.ts";

/** Our spelling of what cvxpy, NumPy, JuMP and MATLAB call by other names. Keys have no case and no underscores. */
const SPELLINGS: Readonly<Record<string, string>> = {
  sumsquares: "sum(x.^2)",
  quadform: "x' * Q * x",
  quadoverlin: "sum(x.^2) / y",
  pos: "max(0, x)",
  relu: "max(0, x)",
  neg: "max(0, -x)",
  maximum: "max(a, b)",
  minimum: "min(a, b)",
  amax: "max(x)",
  amin: "min(x)",
  clip: "min(high, max(low, x))",
  absolute: "abs(x)",
  fabs: "abs(x)",
  abs2: "x.^2",
  power: "x.^p",
  invpos: "1 ./ x",
  norm1: "norm(x, 1)",
  norm2: "norm(x)",
  norminf: "norm(x, Infinity)",
  pnorm: "norm(x, p)",
  tv: "norm(diff(x), 1)",
  logistic: "softplus(x)",
  logaddexp: "logSumExp(a, b)",
  logsumexp: "logSumExp(x)",
  sigmoid: "1 ./ (1 + exp(-x))",
  expit: "1 ./ (1 + exp(-x))",
  ln: "log(x)",
  entr: "-x .* log(x)",
  relentr: "x .* (log(x) - log(y))",
  kldiv: "x .* (log(x) - log(y)) - x + y",
  geomean: "geoMean(x)",
  gmean: "geoMean(x)",
  sumlargest: "sumLargest(x, k)",
  sumsmallest: "-sumLargest(-x, k)",
  logdet: "logdet(M)",
  slogdet: "logdet(M)",
  det: "logdet(M), which is concave",
  trinv: "trace(inv(M))",
  tr: "trace(M)",
  var: "variance(x)",
  average: "mean(x)",
  matmul: "A * x",
  inner: "dot(a, b)",
  scalarproduct: "dot(a, b)",
  outer: "reshape(a, [-1, 1]) * reshape(b, [1, -1])",
  hstack: "concat(a, b)",
  hcat: "concat(a, b)",
  concatenate: "concat(a, b)",
  vstack: "[a, b] for vectors, or concat(A, B, 1)",
  vcat: "concat(a, b, 1)",
  vec: "flatten(X)",
  ravel: "flatten(X)",
  eye: "identity(n)",
  len: "size(x, 1)",
  length: "size(x, 1)",
  range: "1:n, which counts from 1 and includes n",
  arange: "1:n, which counts from 1 and includes n",
  alldifferent: "allDifferent(x)",
  alldiff: "allDifferent(x)",
  countnonzero: "sum(x != 0)",
  nnz: "sum(x != 0)",
  card: "sum(x != 0)",
  implies: "A => B",
  interp: "piecewise(x, xs, ys)",
  pwl: "piecewise(x, xs, ys)",
  any: "sum(x > 0) >= 1",
  all: "sum(x > 0) == n",
  where: "(x > 0) .* a + (x <= 0) .* b",
  quicksum: "sum(x[i] for i in 1:n)",
  lpsum: "sum(x[i] for i in 1:n)",
};

const PROPERTIES: Readonly<Record<string, string>> = {
  T: "X'",
  shape: "size(X)",
  length: "size(x, 1)",
};

/** A hint that starts with a space, or nothing. */
export function ourFunction(name: string): string {
  const key = name.toLowerCase().replaceAll("_", "");
  return Object.hasOwn(SPELLINGS, key) ? ` Write ${SPELLINGS[key]}.` : "";
}

export function ourProperty(name: string): string {
  return Object.hasOwn(PROPERTIES, name) ? ` Write ${PROPERTIES[name]}.` : "";
}

/** Refuses `axis=0` and other named arguments, which read as comparisons. */
export function refuseNamedArguments(
  name: string,
  items: Syntax[],
  isKnown: (name: string) => boolean,
): void {
  for (const item of items) {
    if (item.kind !== "compare" || item.operators[0] !== "==") continue;
    const [key, value] = item.items;
    if (key.kind !== "name" || isKnown(key.name)) continue;
    const given = value.kind === "number" ? value.value : 0;
    const dimension = key.name === "axis"
      ? given + 1
      : /^dims?$/.test(key.name)
      ? given
      : undefined;
    throw new ModelError(
      `${name} takes no named argument such as ${shorten(key.name)}=. ` +
        (dimension === undefined
          ? "Give its arguments in order."
          : `Write ${name}(X, ${dimension}): dimensions count from 1.`),
    );
  }
}

/** Refuses a reduction whose later arguments look like the list of axes that NumPy and MATLAB take. */
export function refuseListOfAxes(
  name: string,
  items: Syntax[],
  [first, ...others]: Value[],
  takesNumber = false,
): void {
  if (!isTensor(first) || !others.length || others.some(holdsVariables)) return;
  const rank = first.shape.length;
  const [list] = others;
  const isList = others.length === 1
    ? isTensor(list) && list.shape.length === 1 && list.items.length <= LIMITS.dimensions
    : !others.some(isTensor);
  if (!isList) return;
  const axes = others.flatMap(itemsOf).map((item) => item.constant);
  const isWritten = items.slice(1).every(({ kind }) => /^(array|range|number|sum)$/.test(kind));
  // Beside max, small numbers are common, so there they must be written out and fit the array.
  const most = takesNumber || !isWritten ? rank : LIMITS.dimensions;
  const isMeant = (!takesNumber || (isWritten && rank > 1)) && axes.length > 0 &&
    axes.length <= rank &&
    new Set(axes).size === axes.length &&
    axes.every((axis) => Number.isInteger(axis) && Math.abs(axis) <= most);
  if (!isMeant) return;
  throw new AmbiguityError(
    `${name} takes no list of dimensions. Write ${name}(X) for all the elements, or ${name}(X, d) along one ` +
      `dimension, as in ${name}(${name}(X, 3), 2). To combine the arguments element by element, write the array last.`,
  );
}
