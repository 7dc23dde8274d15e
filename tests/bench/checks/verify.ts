/** Judges an outcome on a model whose optimum is known to lie in a bracket. */
import type { ModelJSON } from "../../../mod.ts";
import type { Outcome } from "../measure.ts";
import { faultInModelPoint } from "./model_point.ts";

export interface Reference {
  name: string;
  class: "discrete" | "mixed";
  optimum: [number, number];
  source: string;
  scipPoint?: boolean;
  /** Set where several instances spell one model. */
  family?: string;
  scipSeconds?: number;
  scipMode?: "whole" | "split" | "global";
}

export function matches(
  objective: number,
  { optimum: [low, high], class: kind }: Reference,
): boolean {
  const tolerance = 1e-6 + (kind === "mixed" ? 1e-4 : 1e-5) * Math.abs(objective);
  return objective >= low - tolerance && objective <= high + tolerance;
}

/** What is wrong with an outcome, if anything. A stopped run must still tell the truth. */
export function faultIn(
  json: ModelJSON,
  reference: Reference,
  { status, objective, bound, values }: Outcome,
): string | undefined {
  if (status === "infeasible" || status === "unbounded") return `false ${status}`;
  const sense = json.maximize ? -1 : 1;
  if (
    bound !== null && sense * bound > sense * reference.optimum[0] && !matches(bound, reference)
  ) return `bound ${bound} is past the optimum`;
  if (objective === null) return status === "optimal" ? "no objective" : undefined;
  if (status === "optimal" && !matches(objective, reference)) return `objective ${objective}`;
  return faultInModelPoint(json, values, objective, "absolute");
}
