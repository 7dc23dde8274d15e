/** The only file that imports mathjs, whose parser defines the syntax of expressions. */
// The one-file build is all of mathjs, and loads in less than half the time of its 900 modules.
import bundle from "npm:mathjs@15.3.0/lib/browser/math.js";
import type { MathJsInstance, MathNode } from "npm:mathjs@15.3.0";

/** A node of a mathjs expression tree, which can print itself and be evaluated. */
export type SymbolicNode = MathNode;

/** Created at the first use, since most expressions never need mathjs. */
let instance: MathJsInstance | undefined;

/**
 * A private instance of mathjs, so that the user's own is left as it is. It accepts the letters of
 * all scripts in names.
 */
function mathjs(): MathJsInstance {
  if (!instance) {
    instance = (bundle as { create(): MathJsInstance }).create();
    const isLatinOrGreek = instance.parse.isAlpha;
    instance.parse.isAlpha = (character, before, after) =>
      /[\p{L}\p{M}]/u.test(character) || isLatinOrGreek(character, before, after);
  }
  return instance;
}

export function parseWithMathjs(text: string): SymbolicNode {
  return mathjs().parse(text);
}

type MathjsFunction = (...args: unknown[]) => unknown;

/** A function as mathjs's own expressions call it, with indexes and dimensions counted from 1. */
export function mathjsFunction(name: string): MathjsFunction {
  const { expression } = mathjs() as unknown as {
    expression: { mathWithTransform: Record<string, MathjsFunction> };
  };
  return expression.mathWithTransform[name];
}
