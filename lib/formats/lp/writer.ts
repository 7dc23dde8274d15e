/**
 * Writes a `SparseModel` as CPLEX LP text, in the plainest spelling that its features have. Rows
 * and sets must be named.
 */
import { show } from "../../base/error.ts";
import { extent } from "../../base/lists.ts";
import { sumText, type TextTerm } from "../../expr/syntax/syntax.ts";
import {
  type Column,
  INFINITE_BOUND,
  linearPairs,
  quadraticTriples,
  type Row,
  type SparseModel,
  type Terms,
} from "../sparse_model.ts";
import { refusal } from "./export.ts";
import { EMPTY_ROW, INTEGER, lpNamer, ONE, SIGNATURE } from "./compatibility.ts";

/** Other solvers' readers take a coefficient of smaller magnitude for zero. */
const MIN_COEFFICIENT = 2e-12;
/** A row is written unscaled only if no coefficient is smaller than this in magnitude. */
const UNSCALED_MIN = 1e-6;
/** A row is written unscaled only if no coefficient is larger than this in magnitude. */
const UNSCALED_MAX = 1e12;
/** Lines are wrapped near this many characters. */
const LINE_WIDTH = 100;

/** Throws a `ModelError` for a number that other readers would take for zero or infinity. */
export function writeLP(model: SparseModel): string {
  const { rows, sets } = model;
  const nameColumn = lpNamer(model.columns.map(({ name }) => name));
  const nameRow = lpNamer([...rows, ...sets].map(({ name }) => name!));
  const names = model.columns.map(({ name }) => nameColumn(name));
  const columns = model.columns.slice();
  const hasTolerances = model.objectives.some(({ absolute, relative }) => absolute || relative);
  if (hasTolerances && !columns.some(({ isInteger }) => isInteger)) {
    names.push(INTEGER);
    columns.push({ name: INTEGER, lower: 0, upper: 0, isInteger: true, orZero: false });
  }
  const isBinary = ({ isInteger, lower, upper, orZero }: Column) =>
    isInteger && lower === 0 && upper === 1 && !orZero;
  const list = (heading: string, isListed: (column: Column) => boolean): string[] => {
    const listed = names.filter((_, j) => isListed(columns[j]));
    return listed.length ? [heading, wrap(listed)] : [];
  };
  const { constant, quadratic } = model.objective;
  const objectives = objectiveLines(model, names, nameRow);
  const rowLines = rows.flatMap((row) =>
    rowTexts(row, names).map((text) => wrapRow(nameRow(row.name!), text))
  );
  return [
    SIGNATURE,
    (model.maximize ? "Maximize" : "Minimize") +
    (model.objectives.length ? " multi-objectives" : ""),
    ...objectives,
    "Subject To",
    ...rowLines.length ? rowLines : [` ${EMPTY_ROW}: 0 ${names[0]} >= 0`],
    "Bounds",
    ...columns.flatMap((column, j) =>
      isBinary(column)
        ? []
        : ` ${limitText(column.lower, names[j])} <= ${names[j]} <= ${
          limitText(column.upper, names[j])
        }`
    ),
    ...constant && !quadratic ? [` ${ONE} = 1`] : [],
    ...list("Generals", (column) => column.isInteger && !isBinary(column)),
    ...list("Binaries", isBinary),
    ...list("Semi-continuous", ({ orZero }) => orZero),
    ...sets.length ? ["SOS"] : [],
    ...sets.map(({ name, kind, members }) =>
      wrap([
        `${nameRow(name!)}: S${kind.at(-1)}::`,
        ...members.map(({ column, weight }) => `${names[column]}:${weight}`),
      ])
    ),
    "End\n",
  ].join("\n");
}

/** The objective, or each of several with its attributes. */
function objectiveLines(
  { objective, objectives }: SparseModel,
  names: string[],
  nameRow: (name: string) => string,
): string[] {
  if (!objectives.length) return [wrapRow(nameRow("objective"), objectiveText(objective, names))];
  return objectives.flatMap(({ terms, priority, weight, absolute, relative }, k) => {
    // Only the first objective needs to list every column.
    const text = k
      ? sumText(linearTerms(terms.linear, 1, names), " ")
      : objectiveText({ ...terms, constant: 0 }, names);
    const name = nameRow(`objective${k + 1}`);
    return [
      ` ${name}: Priority=${priority} Weight=${weight} AbsTol=${absolute} RelTol=${relative}`,
      wrap((text + constantText(terms.constant)).split(/ (?=[-+] )/)),
    ];
  });
}

/** A constant as the last term of a sum. */
function constantText(constant: number): string {
  return constant ? ` ${constant < 0 ? "-" : "+"} ${Math.abs(constant)}` : "";
}

/** The flat pairs of `Terms.linear`, times `factor`. */
function linearTerms(linear: number[], factor: number, names: string[]): TextTerm[] {
  return linearPairs(linear).map(([j, value]) => [factor * value, names[j]]);
}

/** A bound of the row or column `name`, times `factor`. */
function limitText(limit: number, name: string, factor = 1): string {
  if (!Number.isFinite(limit)) return limit > 0 ? "+inf" : "-inf";
  const scaled = factor * limit;
  if (Math.abs(scaled) >= INFINITE_BOUND) {
    throw refusal(name, `readers take the limit ${scaled} for infinity`);
  }
  return String(scaled);
}

/** The flat triples of `Terms.quadratic`, times `factor`, in square brackets. */
function bracketText(quadratic: number[], factor: number, names: string[]): string {
  const terms = quadraticTriples(quadratic).map(([i, j, coefficient]): TextTerm => [
    factor * coefficient,
    i === j ? `${names[i]}^2` : `${names[i]} * ${names[j]}`,
  ]);
  return `[ ${sumText(terms, " ")} ]`;
}

/**
 * A linear objective carries its constant on the column `ONE`. A quadratic one has it at the very
 * end, the only place where SCIP accepts it.
 */
function objectiveText({ constant, linear, quadratic }: Terms, names: string[]): string {
  // Readers number columns as they meet them, so listing every column keeps their order.
  const terms = names.map((name): TextTerm => [0, name]);
  for (const [j, coefficient] of linearPairs(linear)) terms[j] = [coefficient, names[j]];
  if (!quadratic) return sumText(constant ? [...terms, [constant, ONE]] : terms, " ");
  const [tiny] = coefficientRange({ constant, linear: [], quadratic });
  if (tiny < MIN_COEFFICIENT) {
    throw refusal(
      "the objective",
      `readers take the coefficient ${tiny} for zero; scale the objective up`,
    );
  }
  return `${sumText(terms, " ")} + ${bracketText(quadratic, 2, names)} / 2${
    constantText(constant)
  }`;
}

/** The smallest and the largest magnitude among the coefficients that are not 0. */
function coefficientRange({ linear, quadratic }: Terms): [min: number, max: number] {
  const entries = [...linearPairs(linear), ...quadraticTriples(quadratic)];
  return extent(entries.map((entry) => Math.abs(entry.at(-1)!)).filter(Boolean));
}

/**
 * One text for each finite side of a row, since few readers accept a two-sided one. A row with tiny
 * or huge coefficients is scaled by a power of two, which is exact, so that the geometric mean of
 * the smallest and the largest is near 1.
 */
function rowTexts(row: Row, names: string[]): string[] {
  const { name, linear, quadratic, lower, upper, indicator } = row;
  const [min, max] = coefficientRange(row);
  const isBadlyScaled = min < UNSCALED_MIN || max > UNSCALED_MAX;
  // The product of the two could overflow, or underflow to 0.
  const factor = isBadlyScaled ? 2 ** -Math.round((Math.log2(min) + Math.log2(max)) / 2) : 1;
  if (min * factor < MIN_COEFFICIENT) {
    throw refusal(`constraint ${show(name)}`, "its coefficients differ too much in size");
  }
  const terms = linearTerms(linear, factor, names);
  if (quadratic) terms.push([1, bracketText(quadratic, factor, names)]);
  const body = sumText(terms.length ? terms : [[0, names[0]]], " ");
  const premise = indicator ? `${names[indicator.column]} = ${indicator.value} -> ` : "";
  const sides = lower === upper ? [["=", lower]] as const : [[">=", lower], ["<=", upper]] as const;
  return sides.filter(([, limit]) => Number.isFinite(limit)).map(([sign, limit]) =>
    `${premise}${body} ${sign} ${limitText(limit, name!, factor)}`
  );
}

/** A named row, with line breaks only between its terms and around its comparison. */
function wrapRow(name: string, text: string): string {
  return wrap([`${name}:`, ...text.split(/ (?=[-+] |[<>]= |= \S+$)|(?<=->) /)]);
}

/**
 * Joins pieces into lines without splitting any. CPLEX reads 560 characters of a line, and the
 * longest piece, a product of two names, has fewer.
 */
function wrap(pieces: string[]): string {
  let width = 0;
  return pieces.map((piece) => {
    const breaks = width > 0 && width + piece.length >= LINE_WIDTH;
    width = (breaks ? 2 : width) + piece.length + 1;
    return `${breaks ? "\n   " : " "}${piece}`;
  }).join("");
}
