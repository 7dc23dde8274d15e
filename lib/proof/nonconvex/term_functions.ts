/** The mathematics of each kind of nonconvex term. */
import { DISCARD_MARGIN } from "../../base/tolerances.ts";
import {
  JOINT,
  type JointName,
  type Operation,
  UNARY,
  type UnaryName,
} from "../../expr/functions/registry.ts";
import type { NonconvexTerm } from "../../problem/nonconvex.ts";
import { Curve } from "./curve.ts";
import { Formula } from "./formula.ts";
import { Joint } from "./joint.ts";
import { PRODUCT } from "./product.ts";
import { Table } from "./table.ts";
import type { TermMathematics } from "./term_function.ts";

/** The functions whose values near a root are differences of terms about 1, with the error of those. */
const ABSOLUTE_ERRORS: Partial<Record<Operation, number>> = { lgamma: DISCARD_MARGIN };

export function mathematicsOf({ fn, args }: NonconvexTerm): TermMathematics {
  switch (fn.kind) {
    case "product":
      return PRODUCT;
    case "curve":
      return new Curve(UNARY[fn.op as UnaryName], fn.params[0], ABSOLUTE_ERRORS[fn.op] ?? 0);
    case "formula":
      return new Formula(fn.nodes, fn.sum);
    case "table":
      return new Table(fn.points, fn.values);
    case "joint":
      return new Joint(JOINT[fn.op as JointName], fn.params, args.length);
  }
}
