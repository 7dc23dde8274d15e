/**
 * A model as columns and sparse rows: what the LP and MPS readers produce, and what the LP writer
 * takes. This file also translates its parts to model JSON and mathjs text, and holds the rules for
 * numbers and names that both formats share.
 */
import { ModelError, show } from "../base/error.ts";
import { checkLimit } from "../base/limits.ts";
import { groupBy } from "../base/lists.ts";
import { SumBuilder } from "../expr/graph/affine.ts";
import { quoteName, sumText, type TextTerm } from "../expr/syntax/syntax.ts";
import { rangeText, uniqueNamer } from "./linear_text.ts";
import type { VariableJSON } from "./model_json.ts";
import { NameTable } from "./name_table.ts";

/** In LP and MPS files, a bound of this magnitude or more stands for infinity. */
export const INFINITE_BOUND = 1e20;

/** A scalar variable. */
export interface Column {
  name: string;
  lower: number;
  upper: number;
  isInteger: boolean;
  /** Whether the column is semi-continuous: 0 is allowed beside the values within its bounds. */
  orZero: boolean;
}

/** A linear or quadratic function of the columns. Repeated terms add up. */
export interface Terms {
  constant: number;
  /** Flat pairs: column, coefficient. */
  readonly linear: number[];
  /** Flat triples: column, column, coefficient of their product. */
  quadratic?: number[];
}

/** The flat list `Terms.linear`, as pairs. */
export function linearPairs(linear: readonly number[]): [column: number, coefficient: number][] {
  return Array.from({ length: linear.length / 2 }, (_, k) => [linear[2 * k], linear[2 * k + 1]]);
}

/** The flat list `Terms.quadratic`, as triples. */
export function quadraticTriples(
  quadratic: readonly number[] = [],
): [left: number, right: number, coefficient: number][] {
  const triples: [number, number, number][] = [];
  for (let k = 0; k < quadratic.length; k += 3) {
    triples.push([quadratic[k], quadratic[k + 1], quadratic[k + 2]]);
  }
  return triples;
}

/** The constraint `lower <= terms <= upper`. */
export interface Row extends Terms {
  name?: string;
  lower: number;
  upper: number;
  /**
   * Makes the row an indicator constraint. With "->", `column == value` implies the row. With "<-"
   * the row implies that, and with "<->" the two are equivalent.
   */
  indicator?: {
    readonly column: number;
    readonly value: number;
    readonly arrow: "->" | "<-" | "<->";
    /** Set if it was read from a file. */
    readonly line?: number;
  };
}

/** A special ordered set of type 1 or 2, or a second-order cone. */
export interface ColumnSet {
  name?: string;
  /** "cone" is x₁ ≥ ‖(x₂, …)‖, and "rotated" is 2·x₁·x₂ ≥ ‖(x₃, …)‖² with x₁, x₂ ≥ 0. */
  readonly kind: "sos1" | "sos2" | "cone" | "rotated";
  /** The weights only order the members. Ties keep the order of this list. */
  readonly members: { readonly column: number; weight: number }[];
}

/**
 * One of several objectives, as Gurobi and CPLEX write them. Those of one priority are blended by
 * their weights, and the highest priority is optimised first.
 */
export interface WeightedObjective {
  readonly terms: Terms;
  priority: number;
  weight: number;
  /** By how much this objective may worsen for the sake of those of lower priority. */
  absolute: number;
  /** The allowed worsening as a fraction of the optimal value. The larger allowance applies. */
  relative: number;
}

/** The `absolute` that Gurobi writes by default. It is read as allowing no worsening at all. */
const GUROBI_ABSOLUTE_TOLERANCE = 1e-6;

/** One level of a lexicographic objective. */
interface Level {
  readonly terms: Terms;
  /** The relative amount by which the previous level may worsen. */
  readonly within: number;
  /** The absolute amount by which the previous level may worsen. */
  readonly withinAbsolute: number;
}
/** An error at a line of a file. */
export class LineError extends ModelError {
  constructor(readonly line: number, cause: string) {
    super(`line ${line}: ${cause}`);
  }
}

/** The contents of an LP or MPS file. */
export class SparseModel {
  readonly columns: Column[] = [];
  /** Maps a column's name to its index. Only `columnOf` adds to it. */
  readonly columnNames: NameTable = new NameTable();
  objective: Terms = { constant: 0, linear: [] };
  /** If there are any, they replace `objective`. */
  readonly objectives: WeightedObjective[] = [];
  maximize = false;
  rows: Row[] = [];
  readonly sets: ColumnSet[] = [];
  /** The columns' names as mathjs writes them, cached for `textOf`. */
  private quoted?: string[];

  /** The index of the column with this name. A new name adds a continuous column in [0, ∞). */
  columnOf(name: string, line: number): number {
    const j = this.columnNames.add(name);
    if (j < this.columns.length) return j;
    checkLimit("variables", j + 1);
    readableName(name, line);
    this.columns.push({ name, lower: 0, upper: Infinity, isInteger: false, orZero: false });
    return j;
  }

  /** Throws unless each indicator tests a binary column, which only the whole file can tell. */
  checkIndicators(): void {
    for (const { indicator } of this.rows) {
      if (!indicator) continue;
      const { name, isInteger, lower, upper } = this.columns[indicator.column];
      if (!isInteger || lower < 0 || upper > 1) {
        throw new LineError(indicator.line!, `the indicator ${show(name)} is not binary.`);
      }
    }
  }

  /** The columns as declarations of model JSON. */
  variables(): VariableJSON[] {
    if (!this.columns.length) throw new ModelError("it declares no variables.");
    return this.columns.map(({ name, lower: min, upper: max, isInteger, orZero }) =>
      isInteger && min === 0 && max === 1
        ? { name, type: "binary" }
        : { name, type: isInteger ? "integer" : "continuous", min, max, orZero }
    );
  }

  /** The lexicographic objective: one level for each priority, the highest first. */
  stages(): Level[] {
    if (!this.objectives.length) return [{ terms: this.objective, within: 0, withinAbsolute: 0 }];
    const sorted = this.objectives.toSorted((a, b) => b.priority - a.priority);
    const levels = [...groupBy(sorted, ({ priority }) => priority).values()];
    return levels.map((level, k) => {
      const previous = levels[k - 1] ?? [];
      const absolute = previous.reduce((max, { absolute }) => Math.max(max, absolute), 0);
      return {
        terms: blend(level),
        within: previous.reduce((max, { relative }) => Math.max(max, relative), 0),
        withinAbsolute: absolute > GUROBI_ABSOLUTE_TOLERANCE ? absolute : 0,
      };
    });
  }

  /**
   * The rows and sets that constrain anything. Repeated names among them are changed, in place, to
   * unique ones.
   */
  constraints(): (Row | ColumnSet)[] {
    const nameRow = uniqueNamer();
    const parts = [
      ...this.rows.filter(({ lower, upper, indicator }) =>
        indicator || lower > -Infinity || upper < Infinity
      ),
      ...this.sets.filter(({ members }) => members.length),
    ];
    for (const part of parts) part.name = part.name ? nameRow(part.name) : undefined;
    return parts;
  }

  /** The objective or a constraint as mathjs text. */
  textOf(part: Terms | Row | ColumnSet): string {
    this.quoted ??= this.columns.map(({ name }) => quoteName(name));
    if ("kind" in part) return setText(part, this.quoted);
    return "lower" in part ? rowText(part, this.quoted) : termsText(part, this.quoted);
  }
}

/** The weighted sum of some objectives. */
function blend(objectives: readonly WeightedObjective[]): Terms {
  const scaled = (key: "linear" | "quadratic", stride: number): number[] =>
    objectives.flatMap(({ terms, weight }) =>
      terms[key]?.map((entry, at) => at % stride === stride - 1 ? entry * weight : entry) ?? []
    );
  return {
    constant: objectives.reduce((sum, { terms, weight }) => sum + weight * terms.constant, 0),
    linear: scaled("linear", 2),
    quadratic: scaled("quadratic", 3),
  };
}

/**
 * Returns a name, or throws if it holds U+FFFD, which stands for bytes that could not be decoded.
 * Such bytes do no harm in a comment, but a name must be exact.
 */
export function readableName(name: string, line: number): string {
  if (!name.includes("\ufffd")) return name;
  throw new LineError(line, `${show(name)} is not UTF-8 or UTF-16 text. Save the file as UTF-8.`);
}

/** A decimal, with Fortran's D for E too, a fraction of integers, or `inf`. NaN for all else. */
export function parseNumber(text: string): number {
  const value = Number(text);
  // Number() also takes hexadecimal, octal and binary.
  if (!Number.isNaN(value)) {
    return text.length > 2 && text[0] === "0" && text[1] > "9" && !/e/i.test(text[1]) ? NaN : value;
  }
  if (/^[-+]?inf(inity)?$/i.test(text)) return text[0] === "-" ? -Infinity : Infinity;
  const [, top, bottom] = /^([-+]?\d+)\/(0*[1-9]\d*)$/.exec(text) ?? [];
  if (top) return Number(top) / Number(bottom);
  return /^[-+.\d]+[dD][-+]?\d+$/.test(text) ? Number(text.replace(/d/i, "e")) : NaN;
}

/** A bound as a file means it: infinite from `INFINITE_BOUND` on. Adding 0 turns −0 into 0. */
export function asBound(value: number): number {
  return Math.abs(value) >= INFINITE_BOUND ? value * Infinity : value + 0;
}

/** Refuses a lower bound of +∞ or an upper bound of −∞, which no number can meet. */
export function checkBounds({ lower, upper }: Pick<Column, "lower" | "upper">, line: number): void {
  if (lower < Infinity && upper > -Infinity) return;
  const beyond = lower === Infinity ? "above +infinity" : "below -infinity";
  throw new LineError(
    line,
    `nothing is ${beyond}, which any limit from ${INFINITE_BOUND} on stands for.`,
  );
}

/**
 * Terms come in the order of the columns. Stored checkpoints identify a model by this text, so it
 * must not change.
 */
function termsText({ constant, linear, quadratic }: Terms, names: readonly string[]): string {
  const sum = new SumBuilder();
  for (let k = 0; k < linear.length; k += 2) sum.addTerm(linear[k], linear[k + 1]);
  const { ids, coefficients } = sum.build();
  const terms = ids.map((j, k): TextTerm => [coefficients[k], names[j]]);
  const products = new Map<number, number>();
  for (const [i, j, coefficient] of quadraticTriples(quadratic)) {
    const key = Math.min(i, j) * names.length + Math.max(i, j);
    products.set(key, (products.get(key) ?? 0) + coefficient);
  }
  for (const key of products.size ? Float64Array.from(products.keys()).sort() : []) {
    const a = names[Math.floor(key / names.length)];
    const b = names[key % names.length];
    if (products.get(key)) terms.push([products.get(key)!, a === b ? `${a}^2` : `${a}*${b}`]);
  }
  if (constant) terms.push([constant, ""]);
  return sumText(terms);
}

function rowText(row: Row, names: readonly string[]): string {
  const text = rangeText(termsText(row, names), row.lower, row.upper) ?? "0 == 0";
  if (!row.indicator) return text;
  const { column, value, arrow } = row.indicator;
  const test = `${names[column]} == ${value}`;
  if (arrow === "<->") return `(${test}) == (${text})`;
  return arrow === "->" ? `${test} => ${text}` : `${text} => ${test}`;
}

function setText({ kind, members }: ColumnSet, names: readonly string[]): string {
  const items = members.toSorted((a, b) => a.weight - b.weight).map(({ column }) => names[column]);
  const [first, second] = items;

  if (kind === "cone") return `norm([${items.slice(1).join(", ") || 0}]) <= ${first}`;
  if (kind !== "rotated") return `${kind}([${items.join(", ")}])`;
  // ‖x‖² ≤ 2uv with u, v ≥ 0 is the ordinary cone ‖(√2·x, u − v)‖ ≤ u + v.
  const parts = [...items.slice(2).map((item) => `sqrt(2)*${item}`), `${first} - ${second}`];
  return `norm([${parts.join(", ")}]) <= ${first} + ${second}`;
}
