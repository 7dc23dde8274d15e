/** The way to mathjs, whose parser defines the syntax of expressions. */
import { loadMathjs, type MathJsInstance, type MathNode } from "../../runtime/mathjs_build.ts";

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
    instance = loadMathjs().create();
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
