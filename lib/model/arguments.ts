/** Refuses arguments of `Model`'s methods that JavaScript would let a call ignore in silence. */
import { ModelError, shorten, show } from "../base/error.ts";
import { isAbsent } from "../expr/keys/keys.ts";

const ONE_OBJECTIVE =
  " A model has one objective, with no options. thenMinimize() and thenMaximize() add more.";
/** By method: what the user probably meant by extra arguments. */
const ADVICE: Readonly<Record<string, string>> = {
  subjectTo: " Give several constraints as one list.",
  minimize: ONE_OBJECTIVE,
  maximize: ONE_OBJECTIVE,
  data: " Give all the entries in one object.",
  fix: " Give all the values in one object.",
};
const COUNTS = ["no arguments", "one argument", "two arguments", "three arguments"];

/**
 * Throws if a call has more than `arity` arguments. It also throws if the last one is a Promise or
 * a Set, which would pass for an object with no keys.
 */
export function checkArguments(method: string, given: IArguments, arity: number): void {
  const last = given[arity - 1];
  if (last instanceof Promise || last instanceof Set && method !== "soften") {
    const kind = last instanceof Set ? "a Set" : "a Promise, which must be awaited";
    throw new ModelError(`In ${method}(): argument ${arity} cannot be ${kind}.`);
  }
  if (given.length <= arity) return;
  const args = Array.from(given);
  // As a callback of map() or forEach(), a method is also handed an index and the list.
  if (Array.isArray(args[2]) && Number.isInteger(args[1]) && args[2][args[1]] === args[0]) return;
  const extra = args.slice(arity).filter((arg) => !isAbsent(arg));
  if (!extra.length) return;
  throw new ModelError(
    `${method}() takes ${COUNTS[arity]}, and would have ignored ${
      shorten(extra.map(show).join(", "))
    }.${ADVICE[method] ?? ""}`,
  );
}

/** `evaluate` and `gradient` work on the objective, and would ignore any other expression. */
export function refuseExpression(method: string, point: unknown, argumentCount: number): void {
  if (argumentCount <= 1 && typeof point !== "string") return;
  throw new ModelError(
    `${method}() takes one argument, a point, and works on the objective. ` +
      "For another expression, use result.value(expr), or clone().minimize(expr).",
  );
}
