/** The mathematics of each kind of nonconvex term. */
import { JOINT, type JointName, UNARY, type UnaryName } from "../../expr/functions/registry.ts";
import type { NonconvexTerm } from "../../problem/nonconvex.ts";
import { Curve } from "./curve.ts";
import { Joint } from "./joint.ts";
import { PRODUCT } from "./product.ts";
import { Table } from "./table.ts";
import type { TermMathematics } from "./term_function.ts";

export function mathematicsOf({ fn, args }: NonconvexTerm): TermMathematics {
  switch (fn.kind) {
    case "product":
      return PRODUCT;
    case "curve":
      return new Curve(UNARY[fn.op as UnaryName], fn.params[0]);
    case "table":
      return new Table(fn.points, fn.values);
    case "joint":
      return new Joint(JOINT[fn.op as JointName], fn.params, args.length);
  }
}
