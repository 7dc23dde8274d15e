// The one-file build is all of mathjs, and loads in less than half the time of its 900 modules.
import bundle from "npm:mathjs@15.3.0/lib/browser/math.js";
import type { MathJsInstance, MathNode } from "npm:mathjs@15.3.0";

/** A node of mathjs, which can print itself and be evaluated. */
export type SymbolicNode = MathNode;

let instance: MathJsInstance | undefined;

/** Parses with an instance of our own, so that the user's mathjs is left as it is. */
export function parseWithMathjs(text: string): SymbolicNode {
  if (!instance) {
    instance = (bundle as { create(): MathJsInstance }).create();
    const isLatinOrGreek = instance.parse.isAlpha;
    instance.parse.isAlpha = (character, before, after) =>
      /[\p{L}\p{M}]/u.test(character) || isLatinOrGreek(character, before, after);
  }
  return instance.parse(text);
}
