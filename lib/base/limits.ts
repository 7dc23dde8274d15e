/** The documented limits on the size of a model. */
import { grouped, ModelError } from "./error.ts";

/**
 * Sizes past which a model is refused at once, rather than left to exhaust time or memory. Each key
 * is quoted in the error message.
 */
export const LIMITS = {
  "characters in one expression": 50_000_000,
  "levels of nesting": 500,
  "levels of logic": 500,
  "factors or levels in a product of discrete variables": 400,
  "variables": 1_000_000,
  "dimensions": 8,
  "combinations of indexes in one expression": 10_000_000,
  "elements in one vector or matrix": 10_000_000,
  "coefficients computed for one expression": 50_000_000,
  "elements computed from variables in one array": 5_000_000,
  "nonlinear terms in one expression": 4_000_000,
  "rows in one constraint": 3_000_000,
  "added variables and rows": 1_000_000,
  "rows of a matrix in logdet or inv": 1000,
  "rows of a matrix in lambdaMin or lambdaMax": 200,
  "variables linked by dense cross products": 3000,
} as const;

/** Throws a `ModelError` if `count` exceeds the named limit. */
export function checkLimit(what: keyof typeof LIMITS, count: number): void {
  if (count > LIMITS[what]) {
    throw new ModelError(`over the limit of ${grouped(LIMITS[what])} ${what}.`);
  }
}
