import { locate, ModelError, shorten, show } from "../expr/error.ts";
import { type Affine, isConstant, subtract } from "../expr/graph/affine.ts";
import type { Lowering } from "../expr/lower/lower.ts";
import { isTensor, itemsOf, toScalar, type Value, zipItems } from "../expr/lower/tensor.ts";
import { codeOf, type Line, splitLines } from "../expr/syntax/lines.ts";
import { fromMathNode, parse } from "../expr/syntax/parse.ts";
import { type Comparison, printSyntax, type Syntax } from "../expr/syntax/syntax.ts";
import type { Task } from "../expr/task.ts";
import { isRecord } from "../formats/validate.ts";

/** An objective or a constraint as the user wrote it. */
export interface Statement {
  readonly role: "objective" | "constraint";
  readonly text: string;
  readonly syntax: Syntax;
  readonly name?: string;
  /** Why the text may not mean what its writer meant. */
  readonly doubt?: string;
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

/** A constraint's rows. */
export interface LoweredConstraint {
  readonly rows: Row[];
  readonly isVector: boolean;
  readonly doubt?: string;
}

/** One statement for each line of the input. With several, a name gets their numbers. */
export function readStatements(
  role: Statement["role"],
  input: unknown,
  name?: string,
): Statement[] {
  if (typeof input !== "string" && !(isRecord(input) && input.isNode === true)) {
    throw new ModelError(
      `The ${role} must be mathjs text or a mathjs node, but got ${show(input)}.`,
    );
  }
  let text = typeof input === "string" ? input.trim() : "a mathjs node";
  try {
    if (typeof input !== "string") {
      const syntax = fromMathNode(input);
      return [{ role, text: printSyntax(syntax), syntax, name }];
    }
    const lines = splitLines(text);
    if (role === "objective" && lines.length > 1) {
      throw new ModelError(`an operator is missing before the line ${show(lines[1].text)}.`);
    }
    return lines.map((line, k) => ({
      role,
      text: text = line.text,
      doubt: doubtAbout(line),
      syntax: parse(text),
      name: name !== undefined && lines.length > 1 ? `${name}[${k + 1}]` : name,
    }));
  } catch (error) {
    throw locate(error, `In ${placeOf({ role, text, name })}`);
  }
}

function doubtAbout({ text, doubtful }: Line): string | undefined {
  const compares = text.includes("=>")
    ? codeOf(text).split("=>").map((side) => /[<>=≤⩽≥⩾≠]/.test(side))
    : [];
  if (compares.filter(Boolean).length > 1) {
    throw new ModelError(
      '"=>" between two comparisons is an implication, which is not supported. ' +
        "Write it with a binary variable, as in x <= 3 + M * (1 - z).",
    );
  }
  if (compares.includes(true)) return '"=>" was read as ">=", not as an implication';
  return doubtful &&
    `the line ${show(doubtful)} starts with a sign, so it continues the line before. ` +
      "If it is a constraint of its own, give it a subjectTo() of its own";
}

export function* lowerObjective(lowering: Lowering, syntax: Syntax): Task<Affine> {
  const sum = toScalar(yield* lowering.lower(syntax), " Add its elements with sum().");
  if (!Number.isFinite(sum.constant)) throw new ModelError(`the value is ${sum.constant}.`);
  return sum;
}

export function* lowerConstraint(
  lowering: Lowering,
  syntax: Syntax,
): Task<LoweredConstraint> {
  if (syntax.kind !== "compare") {
    throw new ModelError("a constraint needs a comparison: <=, >=, ==, < or >.");
  }
  const sides: Value[] = [];
  const dotProducts = new Map<number, Syntax>();
  for (const item of syntax.items) {
    sides.push(flattened(yield* lowering.lower(item)));
    for (const [length, product] of lowering.dotProducts) dotProducts.set(length, product);
  }
  const rows: Row[] = [];
  const shaped = zipItems(sides, "compare", (items) => {
    const limits = syntax.operators.map((operator, k) => limitOf(items[k], operator, items[k + 1]));
    rows.push({ subject: items.find((item) => !isConstant(item)) ?? items[0], limits });
    return items[0];
  });
  const product = rows.length > 1 ? dotProducts.get(rows.length) : undefined;
  const doubt = product &&
    `${
        show(printSyntax(product))
      } is a dot product, so one number stands in all ${rows.length} rows. ` +
      "Write .* to multiply element by element, or dot() if the one number is meant";
  return { rows, isVector: isTensor(shaped), doubt };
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
