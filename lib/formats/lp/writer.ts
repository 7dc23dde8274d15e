/** Writes CPLEX LP text, in the part of the format that all readers share. */
import { show } from "../../base/error.ts";
import { sumText, type TextTerm } from "../../expr/syntax/syntax.ts";
import { type Column, INFINITE, type Row, type SparseModel, type Terms } from "../sparse_model.ts";
import { refusal } from "./export.ts";
import { EMPTY_ROW, INTEGER, lpNamer, ONE, SIGNATURE } from "./scaffolding.ts";

/** Readers take smaller weights for zero. */
const SMALLEST = 2e-12;
const LINE_WIDTH = 100;

export function writeLP(model: SparseModel): string {
  const { rows, groups } = model;
  const nameColumn = lpNamer();
  const nameRow = lpNamer();
  const names = model.columns.map(({ name }) => nameColumn(name));
  const columns = model.columns.slice();
  const hasTolerances = model.aims.some(({ absolute, relative }) => absolute || relative);
  if (hasTolerances && !columns.some(({ isInteger }) => isInteger)) {
    names.push(INTEGER);
    columns.push({ name: INTEGER, lower: 0, upper: 0, isInteger: true, orZero: false });
  }
  const isBinary = ({ isInteger, lower, upper, orZero }: Column) =>
    isInteger && lower === 0 && upper === 1 && !orZero;
  const list = (heading: string, isListed: (column: Column) => boolean) => {
    const own = names.filter((_, j) => isListed(columns[j]));
    return own.length ? [heading, wrap(own)] : [];
  };
  const { constant, quadratic } = model.objective;
  const objectives = !model.aims.length
    ? [wrapRow(nameRow("objective"), objectiveText(model.objective, names))]
    : model.aims.flatMap(({ terms, priority, weight, absolute, relative }, k) => {
      const linear = terms.linear.flatMap((j, at): TextTerm[] =>
        at % 2 ? [] : [[terms.linear[at + 1], names[j]]]
      );
      const text = k ? sumText(linear, " ") : objectiveText({ ...terms, constant: 0 }, names);
      const end = terms.constant
        ? ` ${terms.constant < 0 ? "-" : "+"} ${Math.abs(terms.constant)}`
        : "";
      return [
        ` ${
          nameRow(`objective${k + 1}`)
        }: Priority=${priority} Weight=${weight} AbsTol=${absolute} RelTol=${relative}`,
        wrap((text + end).split(/ (?=[-+] )/)),
      ];
    });
  const rowLines = rows.flatMap((row) =>
    rowTexts(row, names).map((text) => wrapRow(nameRow(row.name!), text))
  );
  return [
    SIGNATURE,
    (model.maximize ? "Maximize" : "Minimize") + (model.aims.length ? " multi-objectives" : ""),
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
    ...groups.length ? ["SOS"] : [],
    ...groups.map(({ name, kind, members }) =>
      wrap([
        `${nameRow(name!)}: S${kind.at(-1)}::`,
        ...members.map(({ column, weight }) => `${names[column]}:${weight}`),
      ])
    ),
    "End\n",
  ].join("\n");
}

function limitText(limit: number, name: string): string {
  if (!Number.isFinite(limit)) return limit > 0 ? "+inf" : "-inf";
  if (Math.abs(limit) >= INFINITE) {
    throw refusal(name, `readers take the limit ${limit} for infinity`);
  }
  return String(limit + 0);
}

function bracketText(quadratic: number[], factor: number, names: string[]): string {
  const terms: TextTerm[] = [];
  for (let k = 0; k < quadratic.length; k += 3) {
    const a = names[quadratic[k]];
    const b = names[quadratic[k + 1]];
    terms.push([factor * quadratic[k + 2], a === b ? `${a}^2` : `${a} * ${b}`]);
  }
  return `[ ${sumText(terms, " ")} ]`;
}

/** SCIP takes a constant only at the very end. */
function objectiveText({ constant, linear, quadratic }: Terms, names: string[]): string {
  // Listing every variable keeps their order.
  const terms = names.map((name): TextTerm => [0, name]);
  for (let k = 0; k < linear.length; k += 2) terms[linear[k]] = [linear[k + 1], names[linear[k]]];
  if (!quadratic) return sumText(constant ? [...terms, [constant, ONE]] : terms, " ");
  const tiny = quadratic.find((weight, k) => k % 3 === 2 && Math.abs(weight) < SMALLEST);
  if (tiny) {
    throw refusal(
      "the objective",
      `readers take the weight ${tiny} for zero; scale the objective up`,
    );
  }
  const end = constant ? ` ${constant < 0 ? "-" : "+"} ${Math.abs(constant)}` : "";
  return `${sumText(terms, " ")} + ${bracketText(quadratic, 2, names)} / 2${end}`;
}

/** Few readers take a two-sided row. A row of tiny or huge weights is scaled by a power of two. */
function rowTexts(
  { name, linear, quadratic, lower, upper, indicator }: Row,
  names: string[],
): string[] {
  const sizes = [
    ...linear.filter((_, k) => k % 2),
    ...quadratic?.filter((_, k) => k % 3 === 2) ?? [],
  ].map(Math.abs).sort((a, b) => a - b);
  const [least = 1, most = 1] = [sizes[0], sizes.at(-1)];
  const factor = least < 1e-6 || most > 1e12 ? 2 ** -Math.round(Math.log2(least * most) / 2) : 1;
  if (least * factor < SMALLEST) {
    throw refusal(`constraint ${show(name)}`, "its weights differ too much in size");
  }
  const terms = linear.flatMap((j, k): TextTerm[] =>
    k % 2 ? [] : [[factor * linear[k + 1], names[j]]]
  );
  const body = [
    ...terms.length ? [sumText(terms, " ")] : [],
    ...quadratic ? [bracketText(quadratic, factor, names)] : [],
  ].join(" + ") || `0 ${names[0]}`;
  const given = indicator ? `${names[indicator.column]} = ${indicator.value} -> ` : "";
  const sides = lower === upper ? [["=", lower]] as const : [[">=", lower], ["<=", upper]] as const;
  return sides.filter(([, limit]) => Number.isFinite(limit)).map(([sign, limit]) =>
    `${given}${body} ${sign} ${limitText(factor * limit, name!)}`
  );
}

function wrapRow(name: string, text: string): string {
  return wrap([`${name}:`, ...text.split(/ (?=[-+] |[<>]= |= \S+$)|(?<=->) /)]);
}

/** CPLEX reads 560 characters of a line. The longest piece, a product of two names, has fewer. */
function wrap(pieces: string[]): string {
  let width = 0;
  return pieces.map((piece) => {
    const breaks = width > 0 && width + piece.length >= LINE_WIDTH;
    width = (breaks ? 2 : width) + piece.length + 1;
    return `${breaks ? "\n   " : " "}${piece}`;
  }).join("");
}
