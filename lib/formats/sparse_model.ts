/** Columns and rows as the LP and MPS readers collect them, and their meaning as mathjs text. */
import { ModelError, show } from "../base/error.ts";
import { checkLimit } from "../base/limits.ts";
import { extent, groupBy } from "../base/lists.ts";
import { SumBuilder } from "../expr/graph/affine.ts";
import { quoteName, sumText, type TextTerm } from "../expr/syntax/syntax.ts";
import { rangeText, uniqueNamer } from "./linear_text.ts";
import type { VariableJSON } from "./model_json.ts";
import { NameTable } from "./name_table.ts";

/** From here on a limit is no limit. */
export const INFINITE = 1e20;

export interface Column {
  name: string;
  lower: number;
  upper: number;
  isInteger: boolean;
  orZero: boolean;
}

/** A constant, pairs of a column and its weight, and triples of two columns and their weight. Repeats add up. */
export interface Terms {
  constant: number;
  readonly linear: number[];
  quadratic?: number[];
}

export interface Row extends Terms {
  name?: string;
  lower: number;
  upper: number;
  /** The row holds if the column has this value, or only if, or both. */
  indicator?: {
    readonly column: number;
    readonly value: number;
    readonly arrow: "->" | "<-" | "<->";
  };
}

/** A cone of the first one or two members, or a special ordered set of members in order. */
export interface Group {
  name?: string;
  readonly kind: "sos1" | "sos2" | "cone" | "rotated";
  readonly members: { readonly column: number; readonly weight: number }[];
}

/** One of several objectives, as Gurobi and CPLEX write them. Those of one priority are added up, and the highest goes first. */
export interface Aim {
  readonly terms: Terms;
  priority: number;
  weight: number;
  /** By how much it may worsen for the sake of those after it. */
  absolute: number;
  relative: number;
}

/** Gurobi writes this as its default, where it means no room at all. */
const DEFAULT_ABSOLUTE = 1e-6;

/** An error at a line of a file. */
export class LineError extends ModelError {
  constructor(readonly line: number, cause: string) {
    super(`line ${line}: ${cause}`);
  }
}

export class SparseModel {
  readonly columns: Column[] = [];
  readonly places: NameTable = new NameTable();
  objective: Terms = { constant: 0, linear: [] };
  /** If there are any, they stand in place of `objective`. */
  readonly aims: Aim[] = [];
  maximize = false;
  rows: Row[] = [];
  readonly groups: Group[] = [];
  private quoted?: string[];

  /** The place of a column. A new one runs from 0 up. */
  columnOf(name: string, line: number): number {
    const place = this.places.add(name);
    if (place < this.columns.length) return place;
    checkLimit("variables", this.columns.length + 1);
    readableName(name, line);
    return this.columns.push({ name, lower: 0, upper: Infinity, isInteger: false, orZero: false }) -
      1;
  }

  checkIndicator(j: number, line: number): void {
    const { name, isInteger, lower, upper } = this.columns[j];
    if (!isInteger || lower < 0 || upper > 1) {
      throw new LineError(line, `the indicator ${show(name)} is not binary.`);
    }
  }

  variables(): VariableJSON[] {
    if (!this.columns.length) throw new ModelError("it declares no variables.");
    return this.columns.map(({ name, lower: min, upper: max, isInteger, orZero }) =>
      isInteger && min === 0 && max === 1
        ? { name, type: "binary" }
        : { name, type: isInteger ? "integer" : "continuous", min, max, orZero }
    );
  }

  /** The objectives in order, each with the room that the one before it leaves. */
  stages(): { terms: Terms; within: number; withinAbsolute: number }[] {
    if (!this.aims.length) return [{ terms: this.objective, within: 0, withinAbsolute: 0 }];
    const levels = [
      ...groupBy(this.aims.toSorted((a, b) => b.priority - a.priority), (aim) => aim.priority)
        .values(),
    ];
    return levels.map((aims, k) => {
      const most = (key: "absolute" | "relative") =>
        extent([0, ...levels[k - 1]?.map((aim) => aim[key]) ?? []])[1];
      const weighted = (key: "linear" | "quadratic", stride: number) =>
        aims.flatMap(({ terms, weight }) =>
          terms[key]?.map((own, at) => at % stride === stride - 1 ? own * weight : own) ?? []
        );
      return {
        terms: {
          constant: aims.reduce((sum, { terms, weight }) => sum + weight * terms.constant, 0),
          linear: weighted("linear", 2),
          quadratic: weighted("quadratic", 3),
        },
        within: most("relative"),
        withinAbsolute: most("absolute") > DEFAULT_ABSOLUTE ? most("absolute") : 0,
      };
    });
  }

  /** The rows and groups that constrain anything, with their names made unique. */
  constraints(): (Row | Group)[] {
    const nameRow = uniqueNamer();
    const parts = [
      ...this.rows.filter(({ lower, upper, indicator }) =>
        indicator || lower > -Infinity || upper < Infinity
      ),
      ...this.groups.filter(({ members }) => members.length),
    ];
    for (const part of parts) part.name = part.name ? nameRow(part.name) : undefined;
    return parts;
  }

  /** The objective or a constraint as mathjs text. */
  textOf(part: Terms | Row | Group): string {
    const names = this.quoted ??= this.columns.map(({ name }) => quoteName(name));
    return "kind" in part
      ? groupText(part, names)
      : "lower" in part
      ? rowText(part, names)
      : termsText(part, names);
  }
}

/** Bytes that are not UTF-8 do no harm in a comment, but a name must be exact. */
export function readableName(name: string, line: number): string {
  if (!name.includes("\ufffd")) return name;
  throw new LineError(line, `${show(name)} is not UTF-8 or UTF-16 text. Save the file as UTF-8.`);
}

/** A decimal, with Fortran's D for E too, or a fraction of whole numbers. NaN for all else. */
export function parseNumber(text: string): number {
  const value = Number(text);
  // Number() also takes hexadecimal, octal and binary.
  if (!Number.isNaN(value)) {
    return text.length > 2 && text[0] === "0" && text[1] > "9" && !/e/i.test(text[1]) ? NaN : value;
  }
  if (/^[-+]?inf(inity)?$/i.test(text)) return text[0] === "-" ? -Infinity : Infinity;
  const [, top, bottom] = /^([-+]?\d+)\/(0*[1-9]\d*)$/.exec(text) ?? [];
  return top
    ? Number(top) / Number(bottom)
    : /^[-+.\d]+[dD][-+]?\d+$/.test(text)
    ? Number(text.replace(/d/i, "e"))
    : NaN;
}

export function asLimit(value: number): number {
  return Math.abs(value) >= INFINITE ? value * Infinity : value + 0;
}

/** Refuses a limit that no number can meet. */
export function checkLimits({ lower, upper }: Pick<Column, "lower" | "upper">, line: number): void {
  if (lower < Infinity && upper > -Infinity) return;
  throw new LineError(
    line,
    `nothing is ${
      lower === Infinity ? "above +" : "below -"
    }infinity, which any limit from ${INFINITE} on stands for.`,
  );
}

/** In the order of the columns, since stored checkpoints know a model by its text. */
function termsText({ constant, linear, quadratic }: Terms, names: readonly string[]): string {
  const sum = new SumBuilder();
  for (let k = 0; k < linear.length; k += 2) sum.addTerm(linear[k], linear[k + 1]);
  const { ids, coefficients } = sum.build();
  const terms = ids.map((j, k): TextTerm => [coefficients[k], names[j]]);
  const products = new Map<number, number>();
  for (let k = 0; quadratic && k < quadratic.length; k += 3) {
    const key = Math.min(quadratic[k], quadratic[k + 1]) * names.length +
      Math.max(quadratic[k], quadratic[k + 1]);
    products.set(key, (products.get(key) ?? 0) + quadratic[k + 2]);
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
  const given = `${names[column]} == ${value}`;
  const then = text;
  return arrow === "<->"
    ? `(${given}) == (${then})`
    : arrow === "->"
    ? `${given} => ${then}`
    : `${then} => ${given}`;
}

function groupText({ kind, members }: Group, names: readonly string[]): string {
  const items = members.toSorted((a, b) => a.weight - b.weight).map(({ column }) => names[column]);
  const [first, second] = items;

  if (kind === "cone") return `norm([${items.slice(1).join(", ") || 0}]) <= ${first}`;
  // |x|² ≤ 2uv with u, v ≥ 0, in a form that needs no signs.
  return kind === "rotated"
    ? `norm([${
      [...items.slice(2).map((item) => `sqrt(2)*${item}`), `${first} - ${second}`].join(", ")
    }]) <= ${first} + ${second}`
    : `${kind}([${items.join(", ")}])`;
}
