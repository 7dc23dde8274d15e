/**
 * The presolve rule that adds integer variables which are better to branch on than the model's own.
 * Equations tie these "derived" variables to the declared ones, so no point is lost or gained.
 *
 * It first tries a reduced lattice basis (`basis.ts`). Failing that, it adds a variable for each
 * linear form, such as `x - y`, along whose level sets wide variables can move without changing any
 * nonlinear term. Branching on x and y would walk along such a valley for ever, while branching on
 * x − y closes it.
 *
 * Checkpoints store bounds on derived variables, and a hash of their rows. So the order and the
 * coefficients of those rows are part of the stored format.
 */
import { factorSemidefinite } from "../../algebra/dense/cholesky.ts";
import { addScaled } from "../../algebra/dense/vectors.ts";
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import type { Task } from "../../base/task.ts";
import { type Affine, isLinear, largestCoefficient, ratio } from "../../expr/graph/affine.ts";
import { Ranges, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { countIn, INTEGERS } from "../../problem/domain.ts";
import type { Formulation, Problem } from "../../problem/problem.ts";
import type { PostsolveMaps, PresolveRule } from "../rule.ts";
import { latticeOf } from "../rows/rows.ts";
import { mayNeedBasis, withReducedBasis } from "./basis.ts";

/**
 * Adds the integer variables that are better to branch on than the model's own, if there are any.
 */
export const DERIVED_RULE: PresolveRule = {
  name: "derived variables",
  keeps: "choices",
  *apply(problem) {
    if (problem.indicators) return undefined;
    const formulation = (mayNeedBasis(problem) && (yield* withReducedBasis(problem))) ||
      (yield* withFormVariables(problem));
    const note = formulation?.derivation === "basis" ? "a reduced basis" : "integer-valued forms";
    return formulation && { formulation, note };
  },
  maps: derivedMaps,
};

/** The postsolve of a rule that only appends variables: a point drops them on its way back. */
export function derivedMaps(_: unknown, { domains }: Formulation): PostsolveMaps {
  return { pointBack: (x) => x.subarray(0, domains.length), pointForth: (x) => x };
}

/**
 * The problem with an integer variable for each integer-valued form in the wide variables.
 * Undefined if there is no valley, since the arguments of the nonlinear terms determine all the
 * wide variables.
 */
function* withFormVariables(problem: Problem): Task<Problem | undefined> {
  const { nodes, domains, lower, upper, cost, nonlinear } = problem;
  const { wideForForms, maxLatticeVariables, comparableRatio } = problem.settings.presolve;
  const wide = Array.from(domains.keys()).filter((j) =>
    domains[j].step && !(countIn(domains[j], lower[j], upper[j]) <= wideForForms)
  );
  if (wide.length < 2 || wide.length > maxLatticeVariables) return undefined;
  const args = Array.from(reachable(nodes, [cost.sum, ...nonlinear.map((fn) => fn.sum)]))
    .flatMap((id) => nodes[id - FIRST_NODE]?.args ?? []).filter(isLinear);
  if (isTriangular(args, wide, domains.length)) return undefined;
  const indices = new Map(wide.map((j, k) => [j, k]));
  const forms = args.map((arg) => restrictedTo(arg, indices)).filter(({ ids }) => ids.length > 0);
  if (yield* hasFullRank(forms, indices)) return undefined;

  const ranges = new Ranges(nodes, problem);
  const chosen: Affine[] = [];
  const rows: LinearRow[] = [];
  const bounds: number[][] = [];
  for (const form of forms) {
    const lattice = form.ids.length > 1 && chosen.length < wide.length && latticeOf(form, domains);
    if (!lattice || chosen.some((other) => ratio(form, other) !== 0)) continue;
    const { base, unit } = lattice;
    if (largestCoefficient(form) > comparableRatio * unit) continue;
    // The new variable counts the form's steps: form / unit − variable = base / unit. Keeping 14
    // digits removes the rounding of the division.
    const ids = [...form.ids, domains.length + chosen.length];
    const coefficients = form.coefficients.map((entry) => Number((entry / unit).toPrecision(14)));
    chosen.push(form);
    rows.push({ ids, coefficients: [...coefficients, -1], lower: base / unit, upper: base / unit });
    bounds.push(ranges.ofSum(form).map((end) => Math.round((end - base) / unit)));
  }
  const labelOf = ({ ids }: Affine): string =>
    `a combination of ${ids.map((j) => problem.labels[j]).join(" and ")}`;
  return {
    ...problem,
    derivation: "forms",
    domains: [...domains, ...chosen.map(() => INTEGERS)],
    labels: [...problem.labels, ...chosen.map(labelOf)],
    lower: Float64Array.from([...lower, ...bounds.map(([low]) => low)]),
    upper: Float64Array.from([...upper, ...bounds.map(([, high]) => high)]),
    rows: [...problem.rows, ...rows],
  };
}

/**
 * A quick sufficient test for full rank: whether the forms, shortest first, determine the wide
 * variables one at a time, as the rows of a Cholesky factor do. `size` is the number of all
 * variables.
 */
function isTriangular(forms: readonly Affine[], wide: readonly number[], size: number): boolean {
  const isUndetermined = new Uint8Array(size);
  for (const j of wide) isUndetermined[j] = 1;
  for (const { ids } of forms.toSorted((a, b) => a.ids.length - b.ids.length)) {
    let count = 0;
    let last = 0;
    for (let k = 0; k < ids.length; k++) {
      count += isUndetermined[ids[k]];
      if (isUndetermined[ids[k]]) last = ids[k];
    }
    if (count === 1) isUndetermined[last] = 0;
  }
  return !isUndetermined.includes(1);
}

/**
 * Whether the forms span all the variables that `indices` numbers, by the rank of their Gram
 * matrix.
 */
function* hasFullRank(forms: readonly Affine[], indices: Map<number, number>): Task<boolean> {
  const n = indices.size;
  const gram = new Float64Array(n * n);
  for (const { ids, coefficients } of forms) {
    const row = new Float64Array(n);
    for (let k = 0; k < ids.length; k++) row[indices.get(ids[k])!] = coefficients[k];
    const squaredLength = Math.hypot(...coefficients) ** 2;
    for (let i = 0; i < n; i++) {
      if (row[i] !== 0) addScaled(gram, i * n, row, n, row[i] / squaredLength);
    }
  }
  return (yield* factorSemidefinite(gram, n)).rows?.length === n;
}

/** The terms of a sum whose variables are keys of `indices`. */
function restrictedTo({ ids, coefficients }: Affine, indices: Map<number, number>): Affine {
  return {
    constant: 0,
    ids: ids.filter((j) => indices.has(j)),
    coefficients: coefficients.filter((_, k) => indices.has(ids[k])),
  };
}
