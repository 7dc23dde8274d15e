/**
 * Catches a common mistake by taint tracking. `a * b` of two vectors is their dot product, as in
 * mathjs, but users of NumPy write it for the element-wise product. So the resulting scalar is
 * marked, and so is each scalar computed from it. A marked scalar is refused where only a vector
 * would make sense: if it is broadcast over the length of a and b, or is reduced again.
 */
import { AmbiguityError } from "../../base/error.ts";
import type { Affine } from "../graph/affine.ts";
import { printSyntax, showSyntax, type Syntax } from "../syntax/syntax.ts";
import { isTensor, type Value } from "../values/tensor.ts";

/** The product `left * right`, of vectors with this length, that a marked scalar comes from. */
interface Origin {
  readonly left: Syntax;
  readonly right: Syntax;
  readonly length: number;
  /**
   * Whether the scalar is a linear combination of such products. Its `sum` is then the same under
   * either reading of `*`, so `sum` may take it.
   */
  readonly isLinear: boolean;
}

/** The marks on the scalars of one lowering. */
export class DotProducts {
  /** By marked scalar. Values are told apart by identity. */
  private readonly origins = new WeakMap<Value, Origin>();
  /** Whether any scalar is marked. Most models have none, and skip all lookups. */
  private hasAny = false;

  /** A marked copy of a scalar. The scalar itself may be shared, as 0 is. */
  mark(value: Affine, origin: Origin): Affine {
    const copy = { constant: value.constant, ids: value.ids, coefficients: value.coefficients };
    this.origins.set(copy, origin);
    this.hasAny = true;
    return copy;
  }

  /**
   * The result of an operation, marked if an operand was. `linearity` is set if the operation is
   * linear in its marked operands: a "sum" is if all are marked, and a "scaling" if just one is.
   */
  propagate(operands: readonly Value[], result: Value, linearity?: "scaling" | "sum"): Value {
    if (!this.hasAny || isTensor(result)) return result;
    const origins = operands.flatMap((operand) => this.origins.get(operand) ?? []);
    if (!origins.length) return result;
    const isLinear = linearity !== undefined && origins.every((origin) => origin.isLinear) &&
      origins.length === (linearity === "sum" ? operands.length : 1);
    return this.mark(result, { ...origins[0], isLinear });
  }

  /** Throws if a marked scalar is about to be broadcast over an array with its vectors' length. */
  refuseBroadcast(operands: readonly Value[]): void {
    if (!this.hasAny || !operands.some(isTensor)) return;
    for (const operand of operands) {
      const origin = this.origins.get(operand);
      if (
        origin && operands.some((other) => isTensor(other) && other.shape.includes(origin.length))
      ) {
        throw misuseError(origin, `would stand for each of ${origin.length} elements`);
      }
    }
  }

  /** Throws if the function with this name, which expects a vector, is given a marked scalar. */
  refuseReducing(name: string, operand: Value): void {
    const origin = this.origins.get(operand);
    if (origin && !(name === "sum" && origin.isLinear)) {
      throw misuseError(origin, `leaves ${name} nothing to work on`);
    }
  }
}

function misuseError({ left, right }: Origin, consequence: string): AmbiguityError {
  const times = (operator: "*" | ".*"): Syntax => ({
    kind: "product",
    items: [left, right],
    operators: [operator],
  });
  const dot = printSyntax({ kind: "call", name: "dot", items: [left, right] });
  return new AmbiguityError(
    `${showSyntax(times("*"))} is a dot product, and its one number ${consequence}. ` +
      `Write ${
        printSyntax(times(".*"))
      } to multiply element by element, or ${dot} for the one number.`,
  );
}
