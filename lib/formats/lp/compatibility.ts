/**
 * What `toLP` adds for the sake of other readers, and our own takes away again: GLPK reads no
 * constant in the objective, no model without rows, and only ASCII names.
 */
import { uniqueNamer } from "../linear_text.ts";
import type { SparseModel } from "../sparse_model.ts";
import { HEADING } from "./headings.ts";

export const SIGNATURE =
  "\\ Written by lexcut. In a name, # and four hex digits stand for a Unicode character.";
/** A column that is fixed at 1, and a row that says nothing. */
export const ONE = "constant~";
export const EMPTY_ROW = "nothing~";
/**
 * An integer that is fixed at 0. Gurobi and CPLEX take the tolerances of several objectives for how
 * much each may worsen only in a model with integers. In an LP they apply them to reduced costs.
 */
export const INTEGER = "integer~";

/** With its guard and the number that makes it unique, a name stays within the 255 characters that readers take. */
const LONGEST_NAME = 240;
/** A start that some reader takes for a number, an exponent or an operator, or a word of the format. */
const MISREAD = /^(?:[^a-df-z_#]|inf|nan|(?:subject|such|lazy|user|free|int|s[12]|s\.t)\.?$)/i;

/** Gives distinct names that any LP reader takes: `x[1]` becomes `x(1)`, and `e1` becomes `~e1`. */
export function lpNamer(): (name: string) => string {
  const unique = uniqueNamer();
  return (name) => {
    const plain = unique(
      name.replace(/(?<=\d), (?=\d)|, (?=[^[]*\]$)/g, ",").replaceAll("[", "(").replaceAll("]", ")")
        .replace(/[^\p{L}\p{M}\d_().,#$@]/gu, "_")
        .replace(
          /[\x80-\uffff]|#(?=[\da-f]{4})/g,
          (character) => `#${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
        ).slice(0, LONGEST_NAME),
    );
    HEADING.lastIndex = 0;
    return HEADING.test(plain) || MISREAD.test(plain) ? `~${plain}` : plain;
  };
}

export function withoutScaffolding(model: SparseModel, text: string): SparseModel {
  if (!text.startsWith(SIGNATURE)) return model;
  const { columns, objective, objective: { linear } } = model;
  const one = model.places.get(ONE);
  const last = columns.at(-1);
  const holdsOne = (list: number[] = [], stride = 2) =>
    list.some((j, k) => k % stride < stride - 1 && j === one);
  const isUsed = holdsOne(linear.slice(0, -2)) || holdsOne(objective.quadratic, 3) ||
    model.rows.some((row) => holdsOne(row.linear) || holdsOne(row.quadratic, 3)) ||
    model.groups.some(({ members }) => members.some(({ column }) => column === one));
  // The file may have been edited since.
  if (
    last?.name === ONE && last.lower === 1 && last.upper === 1 && linear.at(-2) === one && !isUsed
  ) {
    objective.constant += linear.splice(-2)[1];
    columns.pop();
  }
  dropInteger(model);
  model.rows = model.rows.filter(({ name }) => name !== EMPTY_ROW);
  const unescaped = (name: string) =>
    name.replace(/^~(?=.)/, "").replace(
      /#([\da-f]{4})/g,
      (_, digits) => String.fromCharCode(parseInt(digits, 16)),
    );
  for (const named of [...columns, ...model.rows, ...model.groups]) {
    named.name &&= unescaped(named.name);
  }
  return model;
}

function dropInteger({ columns, aims: [first, ...others], rows, groups }: SparseModel): void {
  const place = columns.length - 1;
  const last = columns[place];
  if (last?.name !== INTEGER || last.lower !== 0 || last.upper !== 0 || !first) return;
  const isUsed =
    [...others.map(({ terms }) => terms), ...rows].some(({ linear, quadratic = [] }) =>
      linear.some((j, k) => k % 2 === 0 && j === place) ||
      quadratic.some((j, k) => k % 3 < 2 && j === place)
    ) || groups.some(({ members }) => members.some(({ column }) => column === place));
  if (isUsed) return;
  const { linear } = first.terms;
  const at = linear.findIndex((j, k) => k % 2 === 0 && j === place);
  if (at >= 0) linear.splice(at, 2);
  columns.pop();
}
