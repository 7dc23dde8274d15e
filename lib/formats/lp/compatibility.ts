/**
 * The workarounds that `toLP` writes for the sake of other solvers' readers, and their removal when
 * lexcut reads such a file back. GLPK, for one, reads no constant in the objective, no model
 * without rows, and only ASCII names.
 */
import { groupBy } from "../../base/lists.ts";
import { uniqueNamer } from "../linear_text.ts";
import { linearPairs, quadraticTriples, type SparseModel, type Terms } from "../sparse_model.ts";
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

/** What stands in no name as it is. Beyond ASCII, only white space counts, and the rest is escaped. */
const PUNCTUATION = /[^\w().,#$@\x80-\uffff]|\s/g;

function escaped(character: string): string {
  return `#${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

/** A name in the characters that all readers accept. `write` gives what replaces punctuation. */
function spelt(name: string, write: (character: string) => string): string {
  return name.replace(/(?<=\d), (?=\d)|, (?=[^[]*\]$)/g, ",").replaceAll("[", "(").replaceAll(
    "]",
    ")",
  )
    .replace(/#(?=[\da-f]{4})/g, escaped)
    .replace(PUNCTUATION, write)
    .replace(/[\x80-\uffff]/g, escaped);
}

/**
 * Returns a function that gives distinct names which any LP reader accepts: `x[1]` becomes `x(1)`,
 * `a b` becomes `a_b`, and `e1` becomes `~e1`. Where two of `all` would then be alike, as `x[A+]`
 * and `x[A-]` would, their punctuation is escaped instead, so that a reader can tell which is which.
 */
export function lpNamer(all: readonly string[]): (name: string) => string {
  const unique = uniqueNamer();
  const withUnderscores = (name: string): string => spelt(name, () => "_");
  const byPlainName = groupBy([...new Set(all)], withUnderscores);
  return (name) => {
    const plain = withUnderscores(name);
    const isAmbiguous = (byPlainName.get(plain)?.length ?? 0) > 1;
    const chosen = unique((isAmbiguous ? spelt(name, escaped) : plain).slice(0, LONGEST_NAME));
    HEADING.lastIndex = 0;
    return HEADING.test(chosen) || MISREAD.test(chosen) ? `~${chosen}` : chosen;
  };
}

/**
 * If `toLP` wrote `text`, removes its extra columns and row from the model, and restores the names.
 * The file may have been edited since, so a column goes only if nothing else uses it.
 */
export function undoWorkarounds(model: SparseModel, text: string): SparseModel {
  if (!text.startsWith(SIGNATURE)) return model;
  dropFixedColumn(model);
  model.rows = model.rows.filter(({ name }) => name !== EMPTY_ROW);
  for (const named of [...model.columns, ...model.rows, ...model.sets]) {
    named.name &&= named.name.replace(/^~(?=.)/, "")
      .replace(/#([\da-f]{4})/g, (_, digits) => String.fromCharCode(parseInt(digits, 16)));
  }
  return model;
}

/** The writer adds `ONE` or `INTEGER` as the last column. Its costs become constants. */
function dropFixedColumn({ columns, objective, objectives, rows, sets }: SparseModel): void {
  const j = columns.length - 1;
  const last = columns[j];
  if (!last || ![ONE, INTEGER].includes(last.name) || last.lower !== last.upper) return;
  const costs = [objective, ...objectives.map(({ terms }) => terms)];
  const placeIn = ({ linear }: Terms): number =>
    linearPairs(linear).findIndex(([column]) => column === j);
  const isInProduct = ({ quadratic }: Terms): boolean =>
    quadraticTriples(quadratic).some(([left, right]) => left === j || right === j);
  const isUsed = [...costs, ...rows].some(isInProduct) ||
    rows.some((row) => placeIn(row) >= 0 || row.indicator?.column === j) ||
    sets.some(({ members }) => members.some(({ column }) => column === j));
  if (isUsed) return;
  for (const terms of costs) {
    for (let at = placeIn(terms); at >= 0; at = placeIn(terms)) {
      const [, cost] = terms.linear.splice(2 * at, 2);
      terms.constant += cost * last.lower;
    }
  }
  columns.pop();
}
