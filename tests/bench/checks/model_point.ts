/** Puts a point to model JSON, with mathjs alone. */
import type { ModelJSON, Values } from "../../../mod.ts";
import { evaluateText, excessOf, type Scale, scopeOf } from "./tree.ts";

const flat = (value: unknown): number[] => [value].flat(Infinity) as number[];

/** What is wrong with the point or with the objective claimed for it, if anything. */
export function faultInModelPoint(
  json: ModelJSON,
  values: Values,
  objective: number,
  scale: Scale,
): string | undefined {
  for (const { name, type, min, max, orZero, values: allowed } of json.variables) {
    const [point, lows, highs] = [values[name], min, max].map(flat);
    for (const [k, x] of point.entries()) {
      if (orZero && x === 0) continue;
      const isMember = type === "discrete"
        ? (allowed as number[]).includes(x)
        : type === "binary"
        ? x === 0 || x === 1
        : type === "continuous"
        ? Number.isFinite(x)
        : Number.isInteger(x);
      // A bound with fewer dimensions applies along the leading ones.
      const [low, high] = [lows, highs].map((ends) =>
        ends[Math.floor(k * ends.length / point.length)]
      );
      if (!isMember || !(x >= (low ?? -Infinity) && x <= (high ?? Infinity))) {
        return `${name} = ${x}`;
      }
    }
  }
  const scope = scopeOf({ ...json.data, ...values });
  for (const [name, text] of Object.entries(json.definitions ?? {})) {
    scope.set(name, evaluateText(text, scope));
  }
  for (const entry of json.constraints ?? []) {
    const text = typeof entry === "string" ? entry : entry.expr;
    const excess = excessOf(text, scope, scale);
    if (!(excess <= 1e-6)) return `off by ${excess}: ${text.slice(0, 50)}`;
  }
  const actual = Number(evaluateText((json.minimize ?? json.maximize)!, scope));
  return Math.abs(actual - objective) <= 1e-9 * (1 + Math.abs(objective))
    ? undefined
    : `the point's objective is ${actual}`;
}
