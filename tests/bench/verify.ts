import type { ModelJSON } from "../../mod.ts";
import { comparisonOf, type Node, parseTree, termsOf } from "./tree.ts";

export interface Reference {
  name: string;
  class: "discrete" | "mixed";
  optimum: [number, number];
  source: string;
  scipPoint?: boolean;
  scipSeconds: number;
  scipMode: "whole" | "split";
}

export interface Outcome {
  status: string;
  method: string;
  objective: number | null;
  bound: number | null;
  values: Record<string, number>;
  nodes: number;
  seconds: number;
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
    const x = values[name];
    const isMember = type === "discrete"
      ? (allowed as number[]).includes(x)
      : type === "binary"
      ? x === 0 || x === 1
      : type === "continuous" || Number.isInteger(x);
    if (!isMember || !(x >= Number(min ?? -Infinity) && x <= Number(max ?? Infinity))) {
      return `${name} = ${x}`;
    }
  }
  const total = (terms: [number, Node][]) =>
    terms.reduce((sum, [sign, term]) => sum + sign * term.evaluate(values), 0);
  for (const text of (json.constraints ?? []) as string[]) {
    const { op, terms } = comparisonOf(text);
    const level = total(terms);
    if (!((op === "==" ? Math.abs(level) : op === "<=" ? level : -level) <= 1e-6)) {
      return `off by ${level}: ${text.slice(0, 50)}`;
    }
  }
  const actual = total(termsOf(parseTree((json.minimize ?? json.maximize)!)));
  return Math.abs(actual - objective) <= 1e-9 * (1 + Math.abs(objective))
    ? undefined
    : `the point's objective is ${actual}`;
}
