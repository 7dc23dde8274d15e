/** Holds a solver's claims against what is known of a model. */
import type { Outcome } from "../measure.ts";

export interface Known {
  sense: "min" | "max";
  /** The objective of some feasible point. */
  best: number | "infeasible";
  /** Whether no point is better. */
  proven: boolean;
}

export type Claim = Pick<Outcome, "objective"> & { status: string; bound?: number | null };

/** How the claim contradicts what is known, if it does. A stopped run must still tell the truth. */
export function contradiction(
  { status, objective, bound }: Claim,
  { sense, best, proven }: Known,
  tolerance: (best: number) => number,
): string | undefined {
  if (status === "unbounded") return "false unbounded";
  if (status === "optimal" && objective === null) return "optimal with no point";
  if (best === "infeasible") {
    return objective === null ? undefined : "a point of an infeasible model";
  }
  if (status === "infeasible") return "false infeasible";
  const worseBy = (value: number) =>
    (sense === "max" ? best - value : value - best) / tolerance(best);
  if (status === "optimal" && worseBy(objective!) > 1) return `false optimal: ${best} is known`;
  if (typeof bound === "number" && worseBy(bound) > 1) return `the bound is past the known ${best}`;
  if (proven && objective !== null && worseBy(objective) < -1) {
    return `the point is better than the proven optimum ${best}`;
  }
}
