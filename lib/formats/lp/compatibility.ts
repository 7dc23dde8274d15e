/**
 * The workarounds that `toLP` writes for the sake of other solvers' readers, and their removal when
 * lexcut reads such a file back. GLPK, for one, reads no constant in the objective, no model
 * without rows, and only ASCII names.
 */
import { uniqueNamer } from "../linear_text.ts";
import type { SparseModel, Terms } from "../sparse_model.ts";
import { HEADING } from "./headings.ts";

/** The first line of every file that `toLP` writes. Only such files have workarounds to undo. */
export const SIGNATURE =
  "\\ Written by lexcut. In a name, # and four hex digits stand for a Unicode character.";
/** A column that is fixed at 1, whose cost is the objective's constant. */
export const ONE = "constant~";
/** A row that always holds, for a model with no other. */
export const EMPTY_ROW = "nothing~";
/**
 * An integer column that is fixed at 0. Gurobi and CPLEX take the tolerances of several objectives
 * for how much each may worsen only in a model with integers. In an LP they apply them to reduced
 * costs.
 */
export const INTEGER = "integer~";

/**
 * In characters. With a `~` before it and a numeric suffix, a name stays within the 255 that
 * readers accept.
 */
const LONGEST_NAME = 240;
/** A name that some reader takes for a number, an exponent, an operator or a keyword. */
const MISREAD = /^(?:[^a-df-z_#]|inf|nan|(?:subject|such|lazy|user|free|int|s[12]|s\.t)\.?$)/i;

/**
 * Returns a function that gives distinct names which any LP reader accepts: `x[1]` becomes `x(1)`,
 * and `e1` becomes `~e1`.
 */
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

/**
 * If `toLP` wrote `text`, removes its extra columns and row from the model, and restores the names.
 * The file may have been edited since, so a column goes only if nothing else uses it.
 */
export function undoWorkarounds(model: SparseModel, text: string): SparseModel {
  if (!text.startsWith(SIGNATURE)) return model;
  dropConstantColumn(model);
  dropIntegerColumn(model);
  model.rows = model.rows.filter(({ name }) => name !== EMPTY_ROW);
  for (const named of [...model.columns, ...model.rows, ...model.sets]) {
    named.name &&= named.name.replace(/^~(?=.)/, "")
      .replace(/#([\da-f]{4})/g, (_, digits) => String.fromCharCode(parseInt(digits, 16)));
  }
  return model;
}

/** The writer makes `ONE` the last column, and the last term of the objective. */
function dropConstantColumn(model: SparseModel): void {
  const { columns, objective } = model;
  const j = columns.length - 1;
  if (!endsWithFixed(model, ONE, 1) || objective.linear.at(-2) !== j) return;
  if (isUsed(model, j, [{ ...objective, linear: objective.linear.slice(0, -2) }])) return;
  objective.constant += objective.linear.splice(-2)[1];
  columns.pop();
}

/** The writer makes `INTEGER` the last column, and lists it in the first objective only. */
function dropIntegerColumn(model: SparseModel): void {
  const [first, ...others] = model.objectives.map(({ terms }) => terms);
  const j = model.columns.length - 1;
  if (!first || !endsWithFixed(model, INTEGER, 0) || isUsed(model, j, others)) return;
  const at = first.linear.findIndex((entry, k) => k % 2 === 0 && entry === j);
  if (at >= 0) first.linear.splice(at, 2);
  model.columns.pop();
}

/** Whether the last column has this name, and is fixed at this value. */
function endsWithFixed({ columns }: SparseModel, name: string, value: number): boolean {
  const last = columns.at(-1);
  return last?.name === name && last.lower === value && last.upper === value;
}

/** Whether column `j` is in a row, a set, or one of the given objectives. */
function isUsed({ rows, sets }: SparseModel, j: number, objectives: readonly Terms[]): boolean {
  const hasColumn = ({ linear, quadratic = [] }: Terms): boolean =>
    linear.some((entry, k) => k % 2 === 0 && entry === j) ||
    quadratic.some((entry, k) => k % 3 < 2 && entry === j);
  return objectives.some(hasColumn) || rows.some(hasColumn) ||
    sets.some(({ members }) => members.some(({ column }) => column === j));
}
