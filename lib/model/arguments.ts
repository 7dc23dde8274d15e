/** Refuses the arguments that JavaScript would let a call ignore. */
import { ModelError, shorten, show } from "../base/error.ts";

const ONE_OBJECTIVE =
  " A model has one objective, with no options. thenMinimize() and thenMaximize() add more.";
const ADVICE: Readonly<Record<string, string>> = {
  subjectTo: " Give several constraints as one list.",
  minimize: ONE_OBJECTIVE,
  maximize: ONE_OBJECTIVE,
  data: " Give all the entries in one object.",
  fix: " Give all the values in one object.",
};
const COUNTS = ["no arguments", "one argument", "two arguments", "three arguments"];

/** Throws if a call has arguments past those that it takes, or a last one whose contents are no keys. */
export function checkArguments(method: string, given: IArguments, taken: number): void {
  const last = given[taken - 1];
  if (last instanceof Promise || last instanceof Set && method !== "soften") {
    const kind = last instanceof Set ? "a Set" : "a Promise, which must be awaited";
    throw new ModelError(`In ${method}(): argument ${taken} cannot be ${kind}.`);
  }
  if (given.length <= taken) return;
  const args = Array.from(given);
  // A callback of map() or forEach() is handed an index and the list, which nobody means to pass.
  if (Array.isArray(args[2]) && Number.isInteger(args[1]) && args[2][args[1]] === args[0]) return;
  const extra = args.slice(taken).filter((arg) => arg !== undefined && arg !== null);
  if (!extra.length) return;
  throw new ModelError(
    `${method}() takes ${COUNTS[taken]}, and would have ignored ${
      shorten(extra.map(show).join(", "))
    }.${ADVICE[method] ?? ""}`,
  );
}
