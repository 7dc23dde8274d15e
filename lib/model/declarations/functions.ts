/** Reads the declaration of a JavaScript function, and finds where a model calls one. */
import { locate, ModelError, show } from "../../base/error.ts";
import { UserFunction } from "../../expr/javascript/user_function.ts";
import { childrenOf, isSymbol, type Syntax } from "../../expr/syntax/syntax.ts";
import { CALLS, ENTRY_CALLS, HIDEABLE_CALLS } from "../../expr/values/calls.ts";
import { readName, readRecord } from "../../formats/validate.ts";

/** A function for expressions. Each argument is a number, an array or a datum, as the call has it. */
// deno-lint-ignore no-explicit-any
export type ModelFunction<Returned = number> = (...args: any[]) => Returned;

/** What `Model.function` may be told about a function. */
export interface FunctionOptions {
  /** Its shape in the arguments that hold variables, within their bounds. It needs a `gradient`. */
  readonly curvature?: "convex" | "concave";
  /** The slopes in the numbers of the arguments, in their order. At a kink, any subgradient. */
  readonly gradient?: ModelFunction<number | ArrayLike<number | ArrayLike<unknown>>>;
}

export function readFunction(given: unknown, code: unknown, options: unknown): UserFunction {
  const name = readName(given, "function");
  try {
    if (!isSymbol(name)) {
      throw new ModelError("the name must be one word that starts with a letter, and no keyword.");
    }
    if (ENTRY_CALLS.has(name) || CALLS.has(name) && !HIDEABLE_CALLS.has(name)) {
      throw new ModelError("a built-in function has that name.");
    }
    if (typeof code !== "function") {
      const hint = typeof code === "string" ? " To name an expression, use define()." : "";
      throw new ModelError(`expected a JavaScript function, but got ${show(code)}.${hint}`);
    }
    const { curvature, gradient } = readRecord(options, "the options", ["curvature", "gradient"]);
    if (curvature !== undefined && curvature !== "convex" && curvature !== "concave") {
      throw new ModelError(`curvature must be "convex" or "concave", but got ${show(curvature)}.`);
    }
    if (gradient !== undefined && typeof gradient !== "function") {
      throw new ModelError(`gradient must be a function, but got ${show(gradient)}.`);
    }
    if (curvature && !gradient) {
      throw new ModelError("a curvature needs a gradient. Of discrete arguments it needs neither.");
    }
    if (!curvature) return new UserFunction(name, code as ModelFunction, 0);
    const sign = curvature === "convex" ? 1 : -1;
    return new UserFunction(name, code as ModelFunction, sign, gradient as ModelFunction);
  } catch (error) {
    throw locate(error, `Function ${show(name)}`);
  }
}

/** The name of one of the `functions` that an expression calls, if it calls any. */
export function functionCalledIn(
  syntax: Syntax,
  functions: ReadonlyMap<string, UserFunction>,
): string | undefined {
  if (syntax.kind === "call" && functions.has(syntax.name)) return syntax.name;
  for (const child of childrenOf(syntax)) {
    const name = functionCalledIn(child, functions);
    if (name) return name;
  }
}
