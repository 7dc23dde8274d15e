import { isDiscrete } from "../problem/domain.ts";
import type { Problem } from "../problem/problem.ts";

const PASSES = 4;

/**
 * A power of two for each continuous variable, such that rows in those units have weights of like
 * size. The simplex method compares pivots across columns, which means little without it.
 */
export function columnUnits({ rows, domains, lower, upper }: Problem): Float64Array {
  const logs = new Float64Array(domains.length);
  const isScaled = domains.map((domain, j) => !isDiscrete(domain) && lower[j] < upper[j]);
  const linking = isScaled.includes(true) ? rows.filter(({ ids }) => ids.length > 1) : [];
  const sizes = linking.map(({ weights }) => weights.map((weight) => Math.log2(Math.abs(weight))));
  for (let pass = 0; pass < PASSES; pass++) {
    // The count starts above 0, which draws every unit a little towards 1.
    const [totals, counts] = [
      new Float64Array(logs.length),
      new Float64Array(logs.length).fill(0.5),
    ];
    linking.forEach(({ ids }, i) => {
      const mean = ids.reduce((sum, j, k) => sum + sizes[i][k] + logs[j], 0) / ids.length;
      ids.forEach((j, k) => {
        totals[j] += mean - sizes[i][k];
        counts[j]++;
      });
    });
    logs.forEach((_, j) => logs[j] = isScaled[j] ? totals[j] / counts[j] : 0);
  }
  // Tolerances are absolute in these units, so a large unit would blur the variable.
  return logs.map((log) => 2 ** Math.min(Math.round(log), 7));
}
