/**
 * Geometric-mean scaling of a problem's variables. With row i scaled by r[i] and column j by c[j],
 * it alternately sets the r and the c so that the logarithms of the scaled coefficients r·|a|·c
 * average 0 in each row and in each column. That approaches the least-squares scaling of Curtis and
 * Reid (1972). Only c is returned, as the columns' units. An LP's tolerances are absolute in those
 * units.
 */
import { INTEGRALITY } from "../../base/tolerances.ts";
import { type Affine, largestCoefficient } from "../../expr/graph/affine.ts";
import { reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { clamp, countIn, isBinary, isDiscrete, spacing } from "../../problem/domain.ts";
import { variablesOfTerms } from "../../problem/nonconvex.ts";
import type { Problem } from "../../problem/problem.ts";

/** By variable: its unit, which is a power of two. That of an integer is 1. */
export function columnUnits(problem: Problem): Float64Array {
  const { nodes, cost, nonlinear, rows, domains, lower, upper, scaled } = problem;
  const { scalingPasses, scalingDamping, maxLogUnit } = problem.settings.presolve;
  /** By variable: the base-2 logarithm of its unit. */
  const logUnits = discreteLogUnits(problem);
  const needsScaling = domains.map((domain, j) =>
    !isDiscrete(domain) && lower[j] < upper[j] && !scaled?.has(j)
  );
  if (!needsScaling.includes(true)) return logUnits.map((log) => 2 ** log);

  // A binary's coefficient may be a big M, which says nothing of the units of the other columns.
  const isCounted = domains.map((domain, j) =>
    lower[j] < upper[j] && !isBinary(domain, lower[j], upper[j])
  );
  // By variable: its largest coefficient, and the sum and number of the log-units that its entries
  // ask for.
  const largest = new Float64Array(domains.length);
  const totals = new Float64Array(domains.length);
  const counts = new Float64Array(domains.length);
  /** A row can be multiplied through, but the argument of a function has a fixed scale. */
  const visit = (
    { ids, coefficients }: Pick<Affine, "ids" | "coefficients">,
    isRow: boolean,
  ): void => {
    // An entry that is tiny beside both its row and its column, as in the tail of a table, is no
    // matter of units.
    const rowMax = largestCoefficient({ coefficients });
    const matters = (k: number): boolean =>
      isCounted[ids[k]] &&
      Math.abs(coefficients[k]) >= INTEGRALITY * Math.min(rowMax, largest[ids[k]]);
    let sumOfLogs = 0;
    let count = 0;
    for (let k = 0; k < ids.length; k++) {
      if (!matters(k)) continue;
      sumOfLogs += Math.log2(Math.abs(coefficients[k])) + logUnits[ids[k]];
      count++;
    }
    if (isRow && count < 2) return;
    const target = isRow ? sumOfLogs / count : 0;
    for (let k = 0; k < ids.length; k++) {
      if (!matters(k)) continue;
      totals[ids[k]] += target - Math.log2(Math.abs(coefficients[k]));
      counts[ids[k]]++;
    }
  };
  const reached = reachable(nodes, [cost, ...nonlinear].map(({ sum }) => sum));
  const args = Array.from(reached).flatMap((id) => nodes[id - FIRST_NODE]?.args ?? []);
  for (const { ids, coefficients } of [...rows, ...args]) {
    ids.forEach((j, k) => {
      if (isCounted[j]) largest[j] = Math.max(largest[j], Math.abs(coefficients[k]));
    });
  }
  const inTerms = variablesOfTerms(problem.nonconvex?.terms ?? []);
  for (let pass = 0; pass < scalingPasses; pass++) {
    totals.fill(0);
    // A count that starts above 0 draws every unit a little towards 1.
    counts.fill(scalingDamping);
    for (const row of rows) visit(row, true);
    for (const arg of args) visit(arg, false);
    for (let j = 0; j < domains.length; j++) {
      if (needsScaling[j]) logUnits[j] = totals[j] / counts[j];
    }
    // The envelope cuts that are yet to come have a term's bounds as their coefficients.
    for (const j of inTerms) {
      const logOfBound = Math.log2(Math.max(-lower[j], upper[j]));
      if (needsScaling[j] && logOfBound < Infinity) {
        logUnits[j] = clamp(logUnits[j], Math.min(logOfBound - 3, maxLogUnit), logOfBound);
      }
    }
  }
  return logUnits.map((log, j) => {
    if (!needsScaling[j]) return 2 ** log;
    // A large unit widens a variable's tolerance. So it is capped, and never exceeds the variable's
    // bounds.
    const cap = Math.max(maxLogUnit, -Math.log2(largest[j] || 1));
    const logOfBound = Math.log2(Math.max(-lower[j], upper[j]));
    return 2 ** Math.round(Math.min(log, cap, logOfBound));
  });
}

/**
 * By variable: the rounded logarithm of its mean step, if it is discrete and that is far from 1,
 * and else 0.
 */
function discreteLogUnits({ domains, lower, upper, settings }: Problem): Float64Array {
  return lower.map((low, j) => {
    const domain = domains[j];
    if (!isDiscrete(domain) || low === upper[j]) return 0;
    const step = domain.values
      ? (upper[j] - low) / (countIn(domain, low, upper[j]) - 1)
      : spacing(domain);
    const log = Math.log2(step);
    return Math.abs(log) > settings.presolve.maxLogUnit / 2 ? Math.round(log) : 0;
  });
}
