import type { ModelJSON } from "../../mod.ts";
import { evaluateText, excessOf, scopeOf } from "./tree.ts";

export interface Reference {
  name: string;
  class: "discrete" | "mixed";
  optimum: [number, number];
  source: string;
  scipPoint?: boolean;
  /** Set where several instances spell one model. */
  family?: string;
  scipSeconds?: number;
  scipMode?: "whole" | "split";
}

export interface Outcome {
  status: string;
  method: string;
  objective: number | null;
  bound: number | null;
  values: Record<string, number | number[]>;
  nodes: number;
  seconds: number;
  /** When the first point was found. */
  firstSeconds: number | null;
  megabytes: number;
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
  if (status !== "optimal" && status !== "limit") return `status ${status}`;
  const sense = json.maximize ? -1 : 1;
  if (
    bound !== null && sense * bound > sense * reference.optimum[0] && !matches(bound, reference)
  ) return `bound ${bound} is past the optimum`;
  if (objective === null) return status === "optimal" ? "no objective" : undefined;
  if (status === "optimal" && !matches(objective, reference)) return `objective ${objective}`;
  for (const { name, type, min, max, values: allowed } of json.variables) {
    for (const [k, x] of [values[name]].flat().entries()) {
      const isMember = type === "discrete"
        ? (allowed as number[]).includes(x)
        : type === "binary"
        ? x === 0 || x === 1
        : type === "continuous" || Number.isInteger(x);
      const [low, high] = [min, max].map((end) =>
        (Array.isArray(end) ? end.flat()[k] : end) as number | undefined
      );
      if (!isMember || !(x >= (low ?? -Infinity) && x <= (high ?? Infinity))) {
        return `${name} = ${x}`;
      }
    }
  }
  const scope = scopeOf({ ...json.data, ...values });
  for (const entry of json.constraints ?? []) {
    const text = typeof entry === "string" ? entry : entry.expr;
    const excess = excessOf(text, scope);
    if (!(excess <= 1e-6)) return `off by ${excess}: ${text.slice(0, 50)}`;
  }
  const actual = Number(evaluateText((json.minimize ?? json.maximize)!, scope));
  return Math.abs(actual - objective) <= 1e-9 * (1 + Math.abs(objective))
    ? undefined
    : `the point's objective is ${actual}`;
}
