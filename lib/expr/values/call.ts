/** What a built-in call on scalars and numeric arrays declares. `calls.ts` and `logic.ts` list the calls. */
import type { Affine } from "../graph/affine.ts";
import type { Algebra } from "./algebra.ts";
import type { Value } from "./tensor.ts";

/** Combines some scalars into one. */
export type Reduce = (algebra: Algebra, items: Affine[]) => Affine;

/** A call whose arguments are scalars or numeric arrays. */
export interface Call {
  /** The least and the greatest number of arguments. */
  readonly arity: readonly [min: number, max: number];
  apply(algebra: Algebra, args: Value[]): Value;
  /** Set for a reduction such as `sum`, which can also run over the terms of a `for` clause. */
  readonly reduce?: Reduce;
  /** Set for a reduction whose second argument is often a plain operand, as in max(x, 0). */
  readonly takesNumber?: boolean;
  /** Its work, in coefficients computed, if that can far exceed the size of its arguments and result. */
  cost?(args: Value[]): number;
  /** Set if it reads only a part of its first argument, whose size then does not count as work. */
  readonly readsPartOfFirst?: boolean;
  /**
   * Which dimensions of its arguments must have matching keys: those that a matrix product
   * contracts ("inner"), or none ("nothing"). By default all must, element by element.
   */
  readonly pairs?: "inner" | "nothing";
}
