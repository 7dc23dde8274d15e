/**
 * Geometric scaling of columns. With rows scaled by r and columns by c, it alternately sets each so
 * that the logarithms of its weights r·|a|·c average 0. Tolerances are absolute in these units.
 */
import type { Affine } from "../../expr/graph/affine.ts";
import { reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { countIn, isBinary, isDiscrete, spacing } from "../../problem/domain.ts";
import type { Problem } from "../../problem/problem.ts";

const PASSES = 4;
/** A larger unit would blur a variable, unless all its weights are so small as to call for it. */
const LARGEST_LOG = 7;

/** A power of two for each variable. It is 1 for an integer. */
export function columnUnits(
  { nodes, cost, nonlinear, rows, domains, lower, upper, scaled }: Problem,
): Float64Array {
  const logs = new Float64Array(domains.length);
  const isScaled = domains.map((domain, j) =>
    !isDiscrete(domain) && lower[j] < upper[j] && !scaled?.has(j)
  );
  domains.forEach((domain, j) => {
    if (!isDiscrete(domain) || lower[j] === upper[j]) return;
    const step = domain.values
      ? (upper[j] - lower[j]) / (countIn(domain, lower[j], upper[j]) - 1)
      : spacing(domain);
    if (Math.abs(Math.log2(step)) > LARGEST_LOG / 2) logs[j] = Math.round(Math.log2(step));
  });
  if (!isScaled.includes(true)) return logs.map((log) => 2 ** log);
  const sums = [cost.sum, ...nonlinear.map(({ sum }) => sum)];
  const args = Array.from(reachable(nodes, sums)).flatMap((id) =>
    nodes[id - FIRST_NODE]?.args ?? []
  );
  const largest = new Float64Array(logs.length);
  const totals = new Float64Array(logs.length);
  const counts = new Float64Array(logs.length);
  // A big-M weight says nothing of the units of its neighbours.
  const counted = domains.map((domain, j) =>
    lower[j] < upper[j] && !isBinary(domain, lower[j], upper[j])
  );
  const visit = (
    { ids, coefficients }: Pick<Affine, "ids" | "coefficients">,
    isFree: boolean,
  ): void => {
    let mean = 0;
    let count = 0;
    for (let k = 0; k < ids.length; k++) {
      if (!counted[ids[k]]) continue;
      largest[ids[k]] = Math.max(largest[ids[k]], Math.abs(coefficients[k]));
      mean += Math.log2(Math.abs(coefficients[k])) + logs[ids[k]];
      count++;
    }
    if (isFree && count < 2) return;
    for (let k = 0; k < ids.length; k++) {
      if (!counted[ids[k]]) continue;
      totals[ids[k]] += (isFree ? mean / count : 0) - Math.log2(Math.abs(coefficients[k]));
      counts[ids[k]]++;
    }
  };
  for (let pass = 0; pass < PASSES; pass++) {
    totals.fill(0);
    // The count starts above 0, which draws every unit a little towards 1.
    counts.fill(pass ? 0.05 : 0.5);
    for (const row of rows) visit(row, true);
    // A function fixes the scale of its argument, where a row can be multiplied through.
    for (const arg of args) visit(arg, false);
    for (let j = 0; j < logs.length; j++) if (isScaled[j]) logs[j] = totals[j] / counts[j];
  }
  return logs.map((log, j) => {
    const size = Math.log2(Math.max(-lower[j], upper[j]));
    const most = Math.max(LARGEST_LOG, -Math.log2(largest[j] || 1));
    return 2 ** (isScaled[j] ? Math.round(Math.min(log, most, size)) : log);
  });
}
