/**
 * Tells from an AST alone whether a subscript is a boolean mask, as in `x[cost < 5]`, or a list of
 * positions. Truth values are stored as the numbers 0 and 1, so the values could not tell, and data
 * must never change what a text means.
 */
import { CONNECTIVES, MEMBER, type Syntax } from "./syntax.ts";

/** The functions that only rearrange their first argument. */
const REARRANGES = /^(transpose|reshape|flatten|diag)$/;
/**
 * The functions that give a mask if all their arguments are masks, but for a dimension's number.
 */
const COMBINES = /^(concat|max|min|dotMultiply)$/;

/** Whether an AST has only truth values. `isMaskName` says that of a name. */
export function isMask(syntax: Syntax, isMaskName: (name: string) => boolean): boolean {
  const isBoolean = (item: Syntax): boolean => isMask(item, isMaskName);
  switch (syntax.kind) {
    case "compare":
      return true;
    case "number":
      return syntax.isTruth === true;
    case "name":
      return isMaskName(syntax.name);
    case "index":
      return isBoolean(syntax.target);
    case "for":
      return isBoolean(syntax.items[0]);
    case "array":
      return syntax.items.every(isBoolean);
    case "sum": {
      // `1 - mask` is the complement of a mask.
      if (syntax.signs.length !== 2 || syntax.signs[0] < 0 || syntax.signs[1] > 0) return false;
      const [one, negated] = syntax.items;
      return one.kind === "number" && one.value === 1 && isBoolean(negated);
    }
    case "product":
      return syntax.operators.every((operator) => operator === ".*") &&
        syntax.items.every(isBoolean);
    case "call": {
      const { name, items } = syntax;
      const hasDimension = name !== "dotMultiply" && items.length > 1 &&
        items.at(-1)!.kind === "number";
      return CONNECTIVES.test(name) || name === MEMBER ||
        (REARRANGES.test(name) && isBoolean(items[0])) ||
        (COMBINES.test(name) && (hasDimension ? items.slice(0, -1) : items).every(isBoolean));
    }
    default:
      return false;
  }
}
