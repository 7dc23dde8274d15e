/**
 * `a * b` of two vectors is one number, but NumPy's users write it for one product each. So that
 * number, and each one computed from it, is followed, and refused where it is used as a vector would be.
 */
import { AmbiguityError } from "../../base/error.ts";
import type { Affine } from "../graph/affine.ts";
import { printSyntax, type Syntax } from "../syntax/syntax.ts";
import { isTensor, type Value } from "../values/tensor.ts";
import { quote } from "./clauses.ts";

interface Origin {
  readonly left: Syntax;
  readonly right: Syntax;
  readonly length: number;
  /** Whether the number is the sum of what `.*` would have made of it, so that `sum` may take it. */
  readonly isTotal: boolean;
}

export class DotProducts {
  private readonly origins = new WeakMap<Value, Origin>();
  /** Most models have none, and then nothing is looked up. */
  private hasAny = false;

  mark(value: Affine, origin: Origin): Affine {
    // Sums such as 0 are shared, so the mark goes on a copy.
    const own = { constant: value.constant, ids: value.ids, coefficients: value.coefficients };
    this.origins.set(own, origin);
    this.hasAny = true;
    return own;
  }

  /** The result of an element-wise operation, marked if an operand was. */
  passOn(operands: readonly Value[], result: Value, keeps?: "scaled" | "added"): Value {
    if (!this.hasAny || isTensor(result)) return result;
    const origins = operands.flatMap((operand) => this.origins.get(operand) ?? []);
    if (!origins.length) return result;
    const count = keeps === "added" ? operands.length : keeps === "scaled" ? 1 : 0;
    const isTotal = origins.length === count && origins.every((own) => own.isTotal);
    return this.mark(result, { ...origins[0], isTotal });
  }

  refuseStretching(operands: readonly Value[]): void {
    if (!this.hasAny || !operands.some(isTensor)) return;
    for (const operand of operands) {
      const origin = this.origins.get(operand);
      if (
        origin && operands.some((other) => isTensor(other) && other.shape.includes(origin.length))
      ) {
        throw refusal(origin, `would stand for each of ${origin.length} elements`);
      }
    }
  }

  refuseReducing(name: string, operand: Value): void {
    const origin = this.origins.get(operand);
    if (origin && !(name === "sum" && origin.isTotal)) {
      throw refusal(origin, `leaves ${name} nothing to work on`);
    }
  }
}

function refusal({ left, right }: Origin, harm: string): AmbiguityError {
  const times = (operator: "*" | ".*"): Syntax => ({
    kind: "product",
    items: [left, right],
    operators: [operator],
  });
  return new AmbiguityError(
    `${quote(times("*"))} is a dot product, and its one number ${harm}. ` +
      `Write ${printSyntax(times(".*"))} to multiply element by element, or ${
        printSyntax({ kind: "call", name: "dot", items: [left, right] })
      } for the one number.`,
  );
}
