/**
 * The objective or a constraint of an LP or MPS file, as a `Statement`. The file's reader has
 * already checked it, and files can have millions of rows. So its mathjs text is written only on
 * demand, and a linear row is lowered straight from its coefficients, with no parsing.
 */
import { isConstant, SumBuilder } from "../../expr/graph/affine.ts";
import type { Scope } from "../../expr/lower/scope.ts";
import { parse } from "../../expr/syntax/parse.ts";
import type { Syntax } from "../../expr/syntax/syntax.ts";
import { isTensor, type Value } from "../../expr/values/tensor.ts";
import type { ColumnSet, Row, SparseModel, Terms } from "../../formats/sparse_model.ts";
import type { LoweredConstraint, Statement } from "./statement.ts";

/** A view of one `part` of the file `source`. */
export class FileStatement implements Statement {
  readonly name?: string;
  private cachedText?: string;

  constructor(
    readonly role: Statement["role"],
    private readonly source: SparseModel,
    private readonly part: Terms | Row | ColumnSet,
  ) {
    this.name = (part as Row).name;
  }

  get text(): string {
    this.cachedText ??= this.source.textOf(this.part);
    return this.cachedText;
  }

  get syntax(): Syntax {
    return parse(this.text);
  }

  /**
   * What lowering the text would give. Returns undefined, which makes the caller lower the text,
   * unless this is an ordinary linear row whose variables are all still scalars.
   */
  lowered(scope: Scope): LoweredConstraint | undefined {
    const { part, source } = this;
    if (!("lower" in part) || part.quadratic || part.indicator) return undefined;
    let variables = COLUMN_VALUES.get(scope);
    if (!variables) {
      variables = source.columns.map(({ name }) => scope.get(name) as Value);
      COLUMN_VALUES.set(scope, variables);
    }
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

/** By scope: what each column's name stands for. A model comes from one file at most. */
const COLUMN_VALUES = new WeakMap<Scope, Value[]>();
