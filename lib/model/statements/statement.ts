/**
 * Statements are the objectives, constraints and definitions that users write. This file parses
 * them, and lowers them to affine sums over the expression graph. A constraint becomes one `Row`
 * for each element and index, and a row has one `Limit` for each comparison in it.
 */
import { AmbiguityError, locate, ModelError, shorten, show } from "../../base/error.ts";
import { finish, type Task } from "../../base/task.ts";
import { type Affine, isConstant, subtract } from "../../expr/graph/affine.ts";
import { isTruth } from "../../expr/graph/truth.ts";
import { ROWS } from "../../expr/budget/budget.ts";
import type { Lowering } from "../../expr/lower/lower.ts";
import { indexLabel, type Scope } from "../../expr/lower/scope.ts";
import { splitStatements } from "../../expr/syntax/lines.ts";
import { fromMathNode, parse } from "../../expr/syntax/parse.ts";
import {
  CHOICE,
  type Comparison,
  isCallOf,
  MEMBER,
  printSyntax,
  type Syntax,
} from "../../expr/syntax/syntax.ts";
import { aligned } from "../../expr/values/alignment.ts";
import { asVectors } from "../../expr/values/arrays.ts";
import { labelsAt } from "../../expr/keys/axis.ts";
import { LOGIC_CALLS } from "../../expr/values/logic.ts";
import {
  broadcastAxesOf,
  broadcastShapeOf,
  isTensor,
  itemsOf,
  sizeOf,
  toScalar,
  type Value,
  zipItems,
} from "../../expr/values/tensor.ts";
import { positionOf } from "../../formats/shapes.ts";
import { isRecord } from "../../formats/validate.ts";

/** A parsed expression, with its part in the model. */
export interface Statement {
  readonly role: "objective" | "constraint" | "definition" | "expression";
  readonly text: string;
  readonly syntax: Syntax;
  readonly name?: string;
  /**
   * An error found while parsing that is thrown only on lowering, so that stored models still open.
   */
  readonly deferredError?: ModelError;
  /** A shortcut that gives the rows without `syntax`, or undefined where it does not apply. */
  lowered?(scope: Scope): LoweredConstraint | undefined;
}

/** One comparison, as `lower <= sum <= upper`. */
export interface Limit {
  readonly sum: Affine;
  readonly lower: number;
  readonly upper: number;
  /** Whether the comparison was `<` or `>`. */
  readonly strict: boolean;
  /**
   * The sign that turns this limit's multiplier into the reported shadow price: 1 if the limit
   * rises with the side that the price refers to, and else -1.
   */
  readonly sense: number;
}

/** One element of a constraint. A chain of comparisons has several limits. */
export interface Row {
  /** The first side that holds a variable. A result reports its value. */
  readonly subject: Affine;
  readonly limits: readonly Limit[];
  /**
   * What names the row: the values of its `for` indexes, and then the keys or position of its
   * element. Unset for a scalar or a plain vector.
   */
  readonly labels?: readonly (string | number)[];
}

/** How error messages refer to a statement. */
export function describeStatement({ role, text, name }: Omit<Statement, "syntax">): string {
  const short = shorten(text, 80);
  return name === undefined ? `${role} "${short}"` : `${role} ${show(name)} (${short})`;
}

/** A constraint's rows. */
export interface LoweredConstraint {
  readonly rows: Row[];
  /** Whether the rows are numbered in their names, even if there is only one. */
  readonly isVector: boolean;
}

/**
 * Parses text or a mathjs node. Only a constraint may have several lines. Each then becomes a
 * statement, and `name` is numbered: `name[1]`, `name[2]`.
 */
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
  // An error quotes `text`, so it follows the line being parsed.
  let text = typeof input === "string" ? input.trim() : "a mathjs node";
  try {
    if (typeof input !== "string") {
      const syntax = fromMathNode(input);
      return [{ role, text: printSyntax(syntax), syntax, name }];
    }
    const lines = splitStatements(text);
    if (role !== "constraint" && lines.length > 1) {
      throw new ModelError(`an operator is missing before the line ${show(lines[1].text)}.`);
    }
    return lines.map((line, k) => {
      text = line.text;
      const syntax = parse(text);
      return {
        role,
        text,
        deferredError: role === "constraint" && line.ambiguousLine
          ? twoReadings(line.ambiguousLine)
          : undefined,
        syntax,
        name: name !== undefined && lines.length > 1 ? `${name}[${k + 1}]` : name,
      };
    });
  } catch (error) {
    throw locate(error, `In ${describeStatement({ role, text, name })}`);
  }
}

/** The error for a line that could either continue a constraint or start a new one. */
function twoReadings(line: string): ModelError {
  return new AmbiguityError(
    `the line ${
      show(line)
    } starts with a sign and has a comparison, so it could go on from the line ` +
      "before, or be a constraint of its own. For one constraint, end the line before with the sign. " +
      "For two, give them as a list, or put the first term in brackets.",
  );
}

/** Lowers an objective, which must be a finite scalar. */
export function* lowerObjective(lowering: Lowering, syntax: Syntax): Task<Affine> {
  const sum = toScalar(yield* lowering.lower(syntax), " Add its elements with sum().");
  if (!Number.isFinite(sum.constant)) throw new ModelError(`the value is ${sum.constant}.`);
  return sum;
}

/** Lowers a constraint. One with a `for` clause is lowered once for each value of its indexes. */
export function* lowerConstraint(lowering: Lowering, syntax: Syntax): Task<LoweredConstraint> {
  if (syntax.kind !== "for") return yield* lowerRows(lowering, syntax);
  return concatenated(
    lowering.comprehensions.map(syntax, () => finish(lowerRows(lowering, syntax.items[0]))),
  );
}

function concatenated(parts: LoweredConstraint[]): LoweredConstraint {
  return {
    rows: parts.flatMap(({ rows }) => rows),
    isVector: true,
  };
}

/**
 * Lowers a constraint without its `for` clause. A conditional that data decide stands for its
 * chosen branch, and an `and` of comparisons gives the rows of each.
 */
function* lowerRows(lowering: Lowering, syntax: Syntax): Task<LoweredConstraint> {
  const branch = isCallOf(syntax, CHOICE) && lowering.constantBranchOf(syntax);
  if (branch) return yield* lowerRows(lowering, branch);
  if (isCallOf(syntax, "and") && syntax.items.every(isPlainComparison)) {
    const parts: LoweredConstraint[] = [];
    for (const item of syntax.items) parts.push(yield* lowerRows(lowering, item));
    return concatenated(parts);
  }
  // Any other statement is a truth value that must be 1.
  const isPlain = isPlainComparison(syntax);
  const { items: operands, operators } = isPlain
    ? syntax
    : { items: [syntax, ONE], operators: [">=" as const] };
  const given: Value[] = [];
  for (const item of operands) given.push(yield* lowering.lower(item));
  if (!isPlain && !isStatement(lowering, syntax, given[0])) {
    throw new ModelError("a constraint needs a comparison: <=, >=, ==, !=, < or >.");
  }
  lowering.dotProducts.refuseBroadcast(given);
  const sides = aligned(asVectors(given));
  const tensors = sides.filter(isTensor);
  const isVector = tensors.length > 0;
  const { bindings } = lowering.scope;
  const shape = isVector ? broadcastShapeOf(tensors, "compare") : [];
  lowering.budget.spend(ROWS, sizeOf(shape));
  const rows: Row[] = [];
  zipItems(sides, "compare", (items) => {
    // In a chain such as `a <= x <= b`, the first comparison's price refers to its left side.
    const limits = operators.map((operator, k) =>
      limitOf(items[k], operator, items[k + 1], k === 0 && operators.length > 1 ? -1 : 1)
    );
    const subject = [...items.slice(1, -1), ...items].find((item) => !isConstant(item)) ?? items[0];
    rows.push({ subject, limits });
    return items[0];
  });
  const axes = broadcastAxesOf(tensors, shape);
  const indexes = bindings.map(({ value }) => indexLabel(value));
  if (!bindings.length && shape.length <= 1 && !axes) return { rows, isVector };
  const labelled = rows.map(({ subject, limits }, k): Row => (
    { subject, limits, labels: indexes.concat(labelsAt(positionOf(k, shape), axes)) }
  ));
  return { rows: labelled, isVector };
}

const ONE: Syntax = { kind: "number", value: 1 };

/**
 * Whether the syntax is a comparison, or a chain of them, that needs no logic: one without `!=`.
 */
function isPlainComparison(syntax: Syntax): syntax is Extract<Syntax, { kind: "compare" }> {
  return syntax.kind === "compare" && !syntax.operators.includes("!=");
}

/**
 * Whether an expression that is no plain comparison is a truth value. A constant 0 or 1 counts only
 * if logic gave it.
 */
function isStatement({ graph }: Lowering, syntax: Syntax, value: Value): boolean {
  const isLogical = syntax.kind === "compare" || (syntax.kind === "number" && syntax.isTruth) ||
    (syntax.kind === "call" && syntax.name !== "piecewise" && syntax.name !== CHOICE &&
      (syntax.name === MEMBER || Object.hasOwn(LOGIC_CALLS, syntax.name)));
  const items = itemsOf(value);
  return isLogical || (!items.every(isConstant) && items.every((item) => isTruth(graph, item)));
}

/**
 * The limit for `left operator right`. `sense` is 1 if its price refers to the right side, and -1
 * if to the left.
 */
function limitOf(left: Affine, operator: Comparison, right: Affine, sense: number): Limit {
  // A constant side becomes the limit, so that its digits are not lost in the other's constant.
  const isFlipped = isConstant(left) && !isConstant(right);
  const subject = isFlipped ? right : left;
  const other = isFlipped ? left : right;
  const sum = isConstant(other) ? subject : subtract(subject, other);
  const limit = isConstant(other) ? other.constant : 0;
  const isUpper = operator.startsWith("<") !== isFlipped;
  const lower = operator === "==" || !isUpper ? limit : -Infinity;
  const upper = operator === "==" || isUpper ? limit : Infinity;
  if (!Number.isFinite(sum.constant) || !(lower < Infinity && upper > -Infinity)) {
    throw new ModelError("a side is NaN, or infinite in a way that nothing can meet.");
  }
  return { sum, lower, upper, strict: operator.length === 1, sense: isFlipped ? -sense : sense };
}

/** Parses one constraint, or a list of them. In a list, `name` is numbered for each item. */
export function readConstraints(input: unknown, name?: string): Statement[] {
  if (!Array.isArray(input)) return readStatements("constraint", input, name);
  return Array.from(input).flatMap((item, k) =>
    readStatements("constraint", item, name === undefined ? name : `${name}[${k + 1}]`)
  );
}
