/**
 * Hints for users who write the functions, properties and named arguments of CVXPY, NumPy, JuMP or
 * MATLAB. None of those is accepted: the error shows how to write the same thing here.
 */
import { ModelError, shorten } from "../../base/error.ts";
import type { Syntax } from "./syntax.ts";

/**
 * By another tool's function name, in lower case and with no underscores: what to write instead.
 */
const FUNCTIONS: Readonly<Record<string, string>> = {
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
  lambdamin: "lambdaMin(M)",
  lambdamax: "lambdaMax(M)",
  eigmin: "lambdaMin(M)",
  eigmax: "lambdaMax(M)",
  eigs: "lambdaMin(M) or lambdaMax(M)",
  gamma: "exp(lgamma(x)), for x > 0",
  gammaln: "lgamma(x)",
  loggamma: "lgamma(x)",
  normcdf: "(1 + erf(x / sqrt(2))) / 2",
  product: "prod(x)",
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

/** By another tool's property of an array, as in `X.T`: what to write instead. */
const PROPERTIES: Readonly<Record<string, string>> = {
  T: "X'",
  shape: "size(X)",
  length: "size(x, 1)",
};

/** For an unknown function: a sentence that starts with a space, or "" if there is no hint. */
export function foreignFunctionHint(name: string): string {
  const key = name.toLowerCase().replaceAll("_", "");
  return Object.hasOwn(FUNCTIONS, key) ? ` Write ${FUNCTIONS[key]}.` : "";
}

/** For an unknown property: a sentence that starts with a space, or "" if there is no hint. */
export function foreignPropertyHint(name: string): string {
  return Object.hasOwn(PROPERTIES, name) ? ` Write ${PROPERTIES[name]}.` : "";
}

/**
 * Refuses named arguments such as `axis=0`, which parse as a comparison with an undeclared name.
 */
export function refuseNamedArguments(
  name: string,
  items: Syntax[],
  isDeclared: (name: string) => boolean,
): void {
  for (const item of items) {
    if (item.kind !== "compare" || item.operators[0] !== "==") continue;
    const [key, value] = item.items;
    if (key.kind !== "name" || isDeclared(key.name)) continue;
    const number = value.kind === "number" ? value.value : 0;
    // NumPy's axis counts from 0, and Julia's dims from 1.
    const dimension = key.name === "axis" ? number + 1 : number;
    const hint = /^(axis|dims?)$/.test(key.name)
      ? `Write ${name}(X, ${dimension}): dimensions count from 1.`
      : "Give its arguments in order.";
    throw new ModelError(`${name} takes no named argument such as ${shorten(key.name)}=. ${hint}`);
  }
}
