import { type Affine, isConstant, subtract } from "../expr/affine.ts";
import { locate, ModelError, shorten, show } from "../expr/error.ts";
import type { Lowering } from "../expr/lower.ts";
import { fromMathNode, parse } from "../expr/parse.ts";
import { type Comparison, printSyntax, type Syntax } from "../expr/syntax.ts";
import type { Task } from "../expr/task.ts";
import { isTensor, itemsOf, toScalar, type Value, zipItems } from "../expr/tensor.ts";
import { isRecord } from "./validate.ts";

/** An objective or a constraint as the user wrote it. */
export interface Statement {
  readonly role: "objective" | "constraint";
  readonly text: string;
  readonly syntax: Syntax;
  readonly name?: string;
}

/** `lower <= sum <= upper`. */
export interface Limit {
  readonly sum: Affine;
  readonly lower: number;
  readonly upper: number;
  readonly strict: boolean;
}

/** One element of a constraint. A chain of comparisons has several limits. */
export interface Row {
  /** The first side that holds a variable. */
  readonly subject: Affine;
  readonly limits: readonly Limit[];
}

export function placeOf({ role, text, name }: Omit<Statement, "syntax">): string {
  const short = shorten(text, 80);
  return name === undefined ? `${role} "${short}"` : `${role} ${show(name)} (${short})`;
}

export function readStatement(role: Statement["role"], input: unknown, name?: string): Statement {
  if (typeof input !== "string" && !(isRecord(input) && input.isNode === true)) {
    throw new ModelError(
      `The ${role} must be mathjs text or a mathjs node, but got ${show(input)}.`,
    );
  }
  let text = typeof input === "string" ? input.trim() : "a mathjs node";
  try {
    const syntax = typeof input === "string" ? parse(text) : fromMathNode(input);
    if (typeof input !== "string") text = printSyntax(syntax);
    return { role, text, syntax, name };
  } catch (error) {
    throw locate(error, `In ${placeOf({ role, text, name })}`);
  }
}

export function* lowerObjective(lowering: Lowering, syntax: Syntax): Task<Affine> {
  const sum = toScalar(yield* lowering.lower(syntax), " Add its elements with sum().");
  if (!Number.isFinite(sum.constant)) throw new ModelError(`the value is ${sum.constant}.`);
  return sum;
}

export function* lowerConstraint(
  lowering: Lowering,
  syntax: Syntax,
): Task<{ rows: Row[]; isVector: boolean }> {
  if (syntax.kind !== "compare") {
    throw new ModelError("a constraint needs a comparison: <=, >=, ==, < or >.");
  }
  const sides: Value[] = [];
  for (const item of syntax.items) sides.push(flattened(yield* lowering.lower(item)));
  const rows: Row[] = [];
  const shaped = zipItems(sides, "compare", (items) => {
    const limits = syntax.operators.map((operator, k) => limitOf(items[k], operator, items[k + 1]));
    rows.push({ subject: items.find((item) => !isConstant(item)) ?? items[0], limits });
    return items[0];
  });
  return { rows, isVector: isTensor(shaped) };
}

/** A CSV column arrives as a matrix of one column, and should compare with a vector. */
function flattened(value: Value): Value {
  if (!isTensor(value) || value.shape.length === 1 || !value.shape.includes(1)) return value;
  return { shape: [value.items.length], items: itemsOf(value) };
}

function limitOf(left: Affine, operator: Comparison, right: Affine): Limit {
  // A constant side becomes the limit, so that its digits are not lost in the other's constant.
  const isFlipped = isConstant(left) && !isConstant(right);
  const [subject, other] = isFlipped ? [right, left] : [left, right];
  const [sum, limit] = isConstant(other)
    ? [subject, other.constant]
    : [subtract(subject, other), 0];
  const isUpper = operator.startsWith("<") !== isFlipped;
  const lower = operator === "==" || !isUpper ? limit : -Infinity;
  const upper = operator === "==" || isUpper ? limit : Infinity;
  if (!Number.isFinite(sum.constant) || !(lower < Infinity && upper > -Infinity)) {
    throw new ModelError("a side is NaN, or infinite in a way that nothing can meet.");
  }
  return { sum, lower, upper, strict: operator.length === 1 };
}
