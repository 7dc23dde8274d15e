import { locate, ModelError, shorten, show } from "../expr/error.ts";
import { type Affine, isConstant, subtract } from "../expr/graph/affine.ts";
import { checkLimit } from "../expr/limits.ts";
import { flatten } from "../expr/lower/arrays.ts";
import type { Lowering } from "../expr/lower/lower.ts";
import {
  isTensor,
  needsBroadcast,
  type Tensor,
  toScalar,
  type Value,
  zipItems,
} from "../expr/lower/tensor.ts";
import { codeOf, type Line, splitLines } from "../expr/syntax/lines.ts";
import { fromMathNode, parse } from "../expr/syntax/parse.ts";
import { type Comparison, CONNECTIVES, printSyntax, type Syntax } from "../expr/syntax/syntax.ts";
import { finish, type Task } from "../expr/task.ts";
import { isRecord } from "../formats/validate.ts";
import { positionOf } from "./shapes.ts";

/** An objective or a constraint as the user wrote it. */
export interface Statement {
  readonly role: "objective" | "constraint" | "definition" | "expression";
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
  /** 1 if the limit rises with the side that a price refers to, and else -1. */
  readonly sense: number;
}

/** One element of a constraint. A chain of comparisons has several limits. */
export interface Row {
  /** The first side that holds a variable. */
  readonly subject: Affine;
  readonly limits: readonly Limit[];
  /** The values of its indexes, and then its position. A plain vector's rows go without. */
  readonly at?: readonly number[];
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
    if (role !== "constraint" && lines.length > 1) {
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

export function* lowerConstraint(lowering: Lowering, syntax: Syntax): Task<LoweredConstraint> {
  const rows: Row[] = [];
  if (syntax.kind !== "for") return { rows, ...yield* addRows(lowering, syntax, rows) };
  let doubt: string | undefined;
  lowering.isRecent = true;
  lowering.clauses.forEach(syntax, () => {
    const own = finish(addRows(lowering, syntax.items[0], rows));
    doubt ??= own.doubt;
  });
  return { rows, isVector: true, doubt };
}

function* addRows(
  lowering: Lowering,
  syntax: Syntax,
  rows: Row[],
): Task<Omit<LoweredConstraint, "rows">> {
  if (syntax.kind === "call" && CONNECTIVES.test(syntax.name)) {
    throw new ModelError(
      syntax.name === "and"
        ? 'the operator "and" is not supported between constraints; give them as a list.'
        : `the operator "${syntax.name}" is not supported in a constraint; use a binary variable.`,
    );
  }
  if (syntax.kind !== "compare") {
    throw new ModelError("a constraint needs a comparison: <=, >=, ==, < or >.");
  }
  const { items: written, operators } = syntax;
  if (operators.includes("!=")) {
    throw new ModelError("!= does not give a convex region; use a binary variable or a value set.");
  }
  const given: Value[] = [];
  const dotProducts = new Map<number, Syntax>();
  for (const item of written) {
    given.push(yield* lowering.lower(item));
    for (const [length, product] of lowering.dotProducts) dotProducts.set(length, product);
  }
  const sides = asVectors(given);
  lowering.isRecent ||= needsBroadcast(sides);
  const own: Row[] = [];
  const shaped = zipItems(sides, "compare", (items) => {
    const limits = operators.map((operator, k) =>
      limitOf(items[k], operator, items[k + 1], k === 0 && operators.length > 1 ? -1 : 1)
    );
    own.push({ subject: items.find((item) => !isConstant(item)) ?? items[0], limits });
    return items[0];
  });
  const [shape, { bindings }] = [isTensor(shaped) ? shaped.shape : [], lowering.scope];
  checkLimit("elements in one vector or matrix", rows.length + own.length);
  own.forEach((row, k) => {
    if (!bindings.length && shape.length < 2) return rows.push(row);
    rows.push({
      ...row,
      at: bindings.map(({ value }) => value.constant).concat(positionOf(k, shape)),
    });
  });
  const product = own.length > 1 ? dotProducts.get(own.length) : undefined;
  const doubt = product &&
    `${
        show(printSyntax(product))
      } is a dot product, so one number stands in all ${own.length} rows. ` +
      "Write .* to multiply element by element, or dot() if the one number is meant";
  return { isVector: isTensor(shaped), doubt };
}

/** A CSV column arrives as a matrix of one column, and should compare with a vector. */
function asVectors(sides: Value[]): Value[] {
  const tensors = sides.filter(isTensor);
  const isLine = ({ shape, items: { length } }: Tensor) =>
    shape.length <= 2 && shape.includes(length) && length === tensors[0].items.length;
  return tensors.every(isLine)
    ? sides.map((side) => isTensor(side) ? flatten([side]) : side)
    : sides;
}

/** `sense` is 1 if a price refers to the right side, and -1 if to the left. */
function limitOf(left: Affine, operator: Comparison, right: Affine, sense: number): Limit {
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
  return { sum, lower, upper, strict: operator.length === 1, sense: isFlipped ? -sense : sense };
}

/** The statements of a list of constraints, or of one. With several, a name gets their numbers. */
export function readConstraints(input: unknown, name?: string): Statement[] {
  if (!Array.isArray(input)) return readStatements("constraint", input, name);
  return Array.from(input).flatMap((item, k) =>
    readStatements("constraint", item, name === undefined ? name : `${name}[${k + 1}]`)
  );
}
