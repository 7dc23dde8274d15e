/**
 * The objective or a constraint of an LP or MPS file. Its reader has checked it, so its text is
 * written only when it is asked for, and parsed only if it is not a linear row.
 */
import { isConstant, SumBuilder } from "../../expr/graph/affine.ts";
import type { Scope } from "../../expr/lower/scope.ts";
import { parse } from "../../expr/syntax/parse.ts";
import type { Syntax } from "../../expr/syntax/syntax.ts";
import { isTensor, type Value } from "../../expr/values/tensor.ts";
import type { ColumnSet, Row, SparseModel, Terms } from "../../formats/sparse_model.ts";
import type { LoweredConstraint, Statement } from "./statement.ts";

export class FileStatement implements Statement {
  readonly name?: string;
  private written?: string;

  constructor(
    readonly role: Statement["role"],
    private readonly source: SparseModel,
    private readonly part: Terms | Row | ColumnSet,
  ) {
    this.name = (part as Row).name;
  }

  get text(): string {
    return this.written ??= this.source.textOf(this.part);
  }

  get syntax(): Syntax {
    return parse(this.text);
  }

  /** The same as lowering its text. Nothing if it is no linear row, or if its variables have become arrays. */
  lowered(scope: Scope): LoweredConstraint | undefined {
    const { part, source } = this;
    if (!("lower" in part) || part.quadratic || part.indicator) return undefined;
    const variables = VARIABLES.get(scope) ??
      VARIABLES.set(scope, source.columns.map(({ name }) => scope.get(name) as Value)).get(scope)!;
    const { linear, lower, upper } = part;
    const builder = new SumBuilder();
    builder.constant = part.constant;
    for (let k = 0; k < linear.length; k += 2) {
      const variable = variables[linear[k]];
      if (isTensor(variable)) return undefined;
      builder.add(variable, linear[k + 1]);
    }
    const sum = builder.build();
    if (
      isConstant(sum) || !Number.isFinite(sum.constant) || !sum.coefficients.every(Number.isFinite)
    ) {
      return undefined;
    }
    const limit = (lower: number, upper: number) => ({
      sum,
      lower,
      upper,
      strict: false,
      sense: 1,
    });
    const isRange = lower !== upper && Number.isFinite(upper - lower);
    return {
      rows: [{
        subject: sum,
        limits: isRange ? [limit(lower, Infinity), limit(-Infinity, upper)] : [limit(lower, upper)],
      }],
      isVector: false,
    };
  }
}

/** By scope: the value of each column. A model comes from one file at most. */
const VARIABLES = new WeakMap<Scope, Value[]>();
