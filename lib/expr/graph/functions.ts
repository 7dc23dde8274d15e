/** Re-exports what `expr/functions/` declares about functions of one argument. */
export { type UnaryFunction, unaryRange } from "../functions/entry.ts";
export type { Interval, Sign } from "../functions/intervals.ts";
export { UNARY, type UnaryName } from "../functions/registry.ts";
