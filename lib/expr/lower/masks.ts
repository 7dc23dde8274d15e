/** Indexes that are truth values. Their spelling tells them from numbers, so data cannot change a meaning. */
import { ModelError } from "../../base/error.ts";
import { CONNECTIVES, MEMBER, type Syntax } from "../syntax/syntax.ts";
import {
  describeShape,
  holdsVariables,
  isTensor,
  itemAt,
  type Tensor,
  type Value,
} from "../values/tensor.ts";

const REARRANGES = /^(transpose|reshape|flatten|diag)$/;
/** These give truth values when they are given nothing else, but for the number of a dimension. */
const COMBINES = /^(concat|max|min|dotMultiply)$/;

export function isMask(syntax: Syntax, isMaskName: (name: string) => boolean): boolean {
  const holds = (item: Syntax) => isMask(item, isMaskName);
  switch (syntax.kind) {
    case "compare":
      return true;
    case "number":
      return syntax.isTruth === true;
    case "name":
      return isMaskName(syntax.name);
    case "index":
      return holds(syntax.target);
    case "for":
      return holds(syntax.items[0]);
    case "array":
      return syntax.items.every(holds);
    case "sum": {
      if (syntax.signs.length !== 2 || syntax.signs[0] < 0 || syntax.signs[1] > 0) return false;
      const [one, denied] = syntax.items;
      return one.kind === "number" && one.value === 1 && holds(denied);
    }
    case "product":
      return syntax.operators.every((operator) => operator === ".*") && syntax.items.every(holds);
    case "call": {
      const { name, items } = syntax;
      const isAlong = name !== "dotMultiply" && items.length > 1 && items.at(-1)!.kind === "number";
      return CONNECTIVES.test(name) || name === MEMBER ||
        (REARRANGES.test(name) && holds(items[0])) ||
        (COMBINES.test(name) && (isAlong ? items.slice(0, -1) : items).every(holds));
    }
    default:
      return false;
  }
}

/** The positions at which a mask for elements of this shape is true, counted row by row. */
export function positionsOf(mask: Value, shape: readonly number[]): Tensor {
  if (holdsVariables(mask)) {
    throw new ModelError(
      "a mask cannot depend on a variable. Multiply by it, as in sum(c .* (x > 0)).",
    );
  }
  // A column or a row serves as a vector.
  const outline = (sizes: readonly number[]) => String(sizes.filter((size) => size !== 1));
  if (!isTensor(mask) || outline(mask.shape) !== outline(shape)) {
    throw new ModelError(
      `mismatched shapes: the mask is ${describeShape(mask)}, but must be ${
        describeShape({ shape, items: [] })
      }, with a truth value for each index.`,
    );
  }
  const positions = new Float64Array(mask.items.length).map((_, k) =>
    itemAt(mask, k).constant * (k + 1)
  )
    .filter(Boolean);
  return { shape: [positions.length], items: positions, order: "keyed" };
}
