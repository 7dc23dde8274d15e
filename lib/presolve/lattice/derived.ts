import { factorSemidefinite } from "../../algebra/dense/cholesky.ts";
import { addScaled } from "../../algebra/dense/vectors.ts";
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import type { Task } from "../../base/task.ts";
import { type Affine, isLinear, ratio } from "../../expr/graph/affine.ts";
import { Ranges, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { countIn, INTEGERS } from "../../problem/domain.ts";
import type { Formulation, Problem } from "../../problem/problem.ts";
import type { Maps, Reduction } from "../rule.ts";
import { latticeOf } from "../rows/rows.ts";
import { mayNeedBasis, withReducedBasis } from "./basis.ts";

/** A variable with more values than this cannot be swept to its end. */
const WIDE = 300;
const MOST_WIDE = 60;
const LARGEST_MULTIPLE = 1000;

/** Adds the integer variables that are better to branch on than the model's own, if there are any. */
export const DERIVED_STEP: Reduction = {
  name: "derived variables",
  keeps: "choices",
  *apply(problem) {
    if (problem.indicators) return undefined;
    const formulation = (mayNeedBasis(problem) && (yield* withReducedBasis(problem))) ||
      (yield* withValleysClosed(problem));
    const note = formulation?.derivation === "basis" ? "a reduced basis" : "whole-numbered forms";
    return formulation && { formulation, note };
  },
  maps: derivedMaps,
};

/** Points are stored without their derived variables. */
export function derivedMaps(_: unknown, { domains }: Formulation): Maps {
  return { pointBack: (x) => x.subarray(0, domains.length), pointForth: (x) => x };
}

function* withValleysClosed(problem: Problem): Task<Problem | undefined> {
  const { nodes, domains, lower, upper, cost, nonlinear } = problem;
  const wide = Array.from(domains.keys()).filter((j) =>
    domains[j].step && !(countIn(domains[j], lower[j], upper[j]) <= WIDE)
  );
  if (wide.length < 2 || wide.length > MOST_WIDE) return undefined;
  const args = Array.from(reachable(nodes, [cost.sum, ...nonlinear.map((fn) => fn.sum)]))
    .flatMap((id) => nodes[id - FIRST_NODE]?.args ?? []).filter(isLinear);
  return isTriangular(args, wide, domains.length)
    ? undefined
    : yield* withForms(problem, wide, args);
}

/**
 * Adds an integer variable for each whole-numbered form, such as `x - y`, that the objective
 * depends on, if wide variables can move without changing any form. Blocking x and y would then
 * walk an endless valley, while branching on `x - y` closes it at once.
 */
function* withForms(problem: Problem, wide: number[], args: Affine[]): Task<Problem | undefined> {
  const { nodes, domains, lower, upper } = problem;
  const places = new Map(wide.map((j, k) => [j, k]));
  const forms = args.map((form) => restricted(form, places)).filter(({ ids }) => ids.length > 0);
  const n = wide.length;
  const gram = new Float64Array(n * n);
  for (const { ids, coefficients } of forms) {
    const row = new Float64Array(n);
    ids.forEach((j, k) => row[places.get(j)!] = coefficients[k]);
    const size = Math.hypot(...coefficients) ** 2;
    row.forEach((coefficient, i) =>
      coefficient && addScaled(gram, i * n, row, n, coefficient / size)
    );
  }
  if ((yield* factorSemidefinite(gram, n)).rows?.length === n) return undefined;

  const ranges = new Ranges(nodes, problem);
  const chosen: Affine[] = [];
  const rows: LinearRow[] = [];
  const bounds: number[][] = [];
  for (const form of forms) {
    const lattice = form.ids.length > 1 && chosen.length < n ? latticeOf(form, domains) : undefined;
    if (!lattice || chosen.some((other) => ratio(form, other) !== 0)) continue;
    const { base, unit } = lattice;
    if (form.coefficients.some((coefficient) => Math.abs(coefficient) > LARGEST_MULTIPLE * unit)) {
      continue;
    }
    const ids = [...form.ids, domains.length + chosen.push(form) - 1];
    const coefficients = form.coefficients.map((coefficient) =>
      Number((coefficient / unit).toPrecision(14))
    );
    rows.push({ ids, coefficients: [...coefficients, -1], lower: base / unit, upper: base / unit });
    bounds.push(ranges.ofSum(form).map((end) => Math.round((end - base) / unit)));
  }
  return {
    ...problem,
    derivation: "forms",
    domains: [...domains, ...chosen.map(() => INTEGERS)],
    labels: [
      ...problem.labels,
      ...chosen.map(({ ids }) =>
        `a combination of ${ids.map((j) => problem.labels[j]).join(" and ")}`
      ),
    ],
    lower: Float64Array.from([...lower, ...bounds.map(([low]) => low)]),
    upper: Float64Array.from([...upper, ...bounds.map(([, high]) => high)]),
    rows: [...problem.rows, ...rows],
  };
}

/** Whether the forms, shortest first, pin the wide variables one by one, as a Cholesky factor's rows do. */
function isTriangular(forms: readonly Affine[], wide: readonly number[], size: number): boolean {
  const isLoose = new Uint8Array(size);
  for (const j of wide) isLoose[j] = 1;
  for (const { ids } of forms.toSorted((a, b) => a.ids.length - b.ids.length)) {
    let loose = 0;
    let last = 0;
    for (let k = 0; k < ids.length; k++) {
      loose += isLoose[ids[k]];
      if (isLoose[ids[k]]) last = ids[k];
    }
    if (loose === 1) isLoose[last] = 0;
  }
  return !isLoose.includes(1);
}

function restricted({ ids, coefficients }: Affine, places: Map<number, number>): Affine {
  return {
    constant: 0,
    ids: ids.filter((j) => places.has(j)),
    coefficients: coefficients.filter((_, k) => places.has(ids[k])),
  };
}
