/**
 * Shows a model: as plain text for a terminal, and as TeX for a notebook. Both list the objectives,
 * the constraints, the variables, the definitions and the data, and cut each long section short.
 */
import { counted } from "../base/error.ts";
import type { Syntax } from "../expr/syntax/syntax.ts";
import { describeEntry, type Entry, isCell, isTable, isValue } from "../expr/values/entries.ts";
import { isTensor } from "../expr/values/tensor.ts";
import { type Domain, isDiscrete, spacing } from "../problem/domain.ts";
import type { View } from "./display.ts";
import { expressionTex, nameTex, numberTex, uprightTex } from "./tex.ts";
import { formatNumber, oneLine, shownOf } from "./text.ts";

/** An objective, a constraint or a definition, as the user wrote it. */
interface Statement {
  readonly text: string;
  readonly syntax: Syntax;
  readonly name?: string;
}

/** The declaration of a variable or of an array of them. */
interface Declaration {
  readonly json: {
    readonly name: string;
    readonly type: string;
    /** One value for all elements, or a list that fixes some. */
    readonly fixed?: unknown;
    /** Set if it is semicontinuous or semi-integer. */
    readonly orZero?: boolean;
    /** The names of the sets that index it. */
    readonly over?: string | readonly string[];
  };
  readonly shape: readonly number[];
  readonly domain: Domain;
  /** The bounds, by element. */
  readonly lower: readonly number[];
  readonly upper: readonly number[];
}

/** An objective after the first, in lexicographic order, with the tolerance that the user gave it. */
interface LaterObjective {
  readonly statement: Statement;
  readonly maximize: boolean;
  readonly within: number;
}

/** What the view reads of a model. */
interface ShownModel {
  readonly variables: readonly Declaration[];
  readonly data: ReadonlyMap<string, Entry>;
  readonly definitions: ReadonlyMap<string, Statement>;
  readonly objective?: Statement;
  readonly maximize: boolean;
  readonly constraints: readonly Statement[];
  readonly ranked?: readonly LaterObjective[];
  /** The constraints that may be violated, with the cost of each unit of violation. */
  readonly soft?: ReadonlyMap<Statement, { penalty: number }>;
}

/** The lines of one section, or the values of one domain, that are shown before the rest are left out. */
const MAX_LISTED = 8;
/** In plain text, an expression is cut to this many characters. */
const EXPRESSION_WIDTH = 90;
/** In plain text, a name is cut to this many characters. */
const NAME_WIDTH = 30;
/** The objective of a model that has soft constraints and no objective of its own. */
const SOFT_COST = "the cost of the soft rows";

/** The view of a model. Nothing is formatted until it is shown. */
export function describeModel(model: ShownModel): View {
  return { text: () => asText(model), rich: () => ({ "text/latex": asTex(model) }) };
}

function asText(model: ShownModel): string {
  const { variables, data, definitions, objective, constraints, ranked = [], soft } = model;
  const section = <T>(items: readonly T[], write: (item: T) => string): string[] =>
    shownOf(items.length, MAX_LISTED, (k) => write(items[k]), (note) => note)
      .map((line) => `  ${line}`);
  const textOf = ({ text }: Statement): string => oneLine(text, EXPRESSION_WIDTH);
  const constraintText = (constraint: Statement): string => {
    const label = constraint.name === undefined ? "" : `${oneLine(constraint.name, NAME_WIDTH)}: `;
    return label + textOf(constraint) + softNote(soft?.get(constraint));
  };

  const size = variables.reduce((count, { lower }) => count + lower.length, 0);
  const lines = [
    `Model of ${counted(size, "variable")} and ${counted(constraints.length, "constraint")}`,
  ];
  if (objective) lines.push(`${senseOf(model)} ${textOf(objective)}`);
  else if (soft?.size) lines.push(`minimize ${SOFT_COST}`);
  for (const later of ranked) lines.push(`${headingOf(later)} ${textOf(later.statement)}`);
  if (constraints.length) lines.push("subject to", ...section(constraints, constraintText));
  if (variables.length) lines.push("where", ...section(variables, variableText));
  lines.push(
    ...section(
      [...definitions],
      ([name, body]) => `${oneLine(name, NAME_WIDTH)} = ${textOf(body)}`,
    ),
    ...section([...data], ([name, datum]) => `${oneLine(name, NAME_WIDTH)}: ${datumText(datum)}`),
  );
  return lines.join("\n");
}

function asTex(model: ShownModel): string {
  const { variables, data, definitions, objective, constraints, ranked = [], soft } = model;
  /** Rows of a two-column array, with the heading beside the first. */
  const section = <T>(heading: string, items: readonly T[], write: (item: T) => string): string[] =>
    shownOf(
      items.length,
      MAX_LISTED,
      (k) => write(items[k]),
      (note) => `\\vdots \\quad \\text{${note.replace("… ", "")}}`,
    ).map((line, k) => `${k === 0 ? `\\text{${heading}}` : ""} & ${line}`);
  const texOf = ({ syntax }: Statement): string => expressionTex(syntax);
  const constraintTex = (constraint: Statement): string => {
    const note = softNote(soft?.get(constraint));
    const label = constraint.name === undefined ? "" : ` \\qquad (${uprightTex(constraint.name)})`;
    return texOf(constraint) + (note && uprightTex(note)) + label;
  };

  const impliedObjective = soft?.size ? `\\text{${SOFT_COST}}` : "0";
  const rows = [
    ...section(senseOf(model), [objective], (given) => given ? texOf(given) : impliedObjective),
    ...ranked.flatMap((later) => section(headingOf(later), [later.statement], texOf)),
    ...section("subject to", constraints, constraintTex),
    ...section("where", variables, variableTex),
    ...section("with", [...definitions], ([name, body]) => `${nameTex(name)} = ${texOf(body)}`),
    ...section("given", [...data], ([name, datum]) => nameTex(name) + datumTex(datum)),
  ];
  return `$$\\begin{array}{ll}\n${rows.join(" \\\\\n")}\n\\end{array}$$`;
}

function senseOf({ maximize }: { readonly maximize: boolean }): string {
  return maximize ? "maximize" : "minimize";
}

function headingOf(later: LaterObjective): string {
  const tolerance = later.within ? `, within ${formatNumber(later.within)},` : "";
  return `then${tolerance} ${senseOf(later)}`;
}

/** What follows a soft constraint, or nothing for a hard one. */
function softNote(softness?: { penalty: number }): string {
  return softness ? `, soft at ${formatNumber(softness.penalty)}` : "";
}

/** A datum's value if that is short, or else what kind of thing it is. */
function datumText(datum: Entry): string {
  if (isCell(datum)) return oneLine(JSON.stringify(datum));
  if (isValue(datum) && !isTensor(datum)) return formatNumber(datum.constant);
  if (!isTable(datum)) return describeEntry(datum);
  const columns = oneLine([...datum.columns.keys()].join(", "));
  return `a table of ${counted(datum.shape[0], "row")}, with ${columns}`;
}

/** What follows a datum's name. A table with a `nonNumericColumn` cannot be read as a matrix of numbers. */
function datumTex(datum: Entry): string {
  if (!isValue(datum) || (isTable(datum) && datum.nonNumericColumn)) {
    return `\\text{: }${uprightTex(datumText(datum))}`;
  }
  if (isTensor(datum)) return ` \\in \\mathbb{R}^{${datum.shape.join(" \\times ")}}`;
  return ` = ${numberTex(formatNumber(datum.constant))}`;
}

function variableText(variable: Declaration): string {
  const { name, type, over } = variable.json;
  const values = listedValues(variable);
  const bounds = sharedBounds(variable);
  let range = "with bounds by element";
  if (values) range = `in {${values.join(", ")}}`;
  else if (bounds) range = `in [${bounds.map((bound) => formatNumber(bound)).join(", ")}]`;
  const kind = variable.shape.length ? `${variable.shape.join("×")} × ${type}` : type;
  const sets = over === undefined ? "" : `, over ${oneLine([over].flat().join(" × "))}`;
  return `${oneLine(name, NAME_WIDTH)}: ${kind} ${range}${variableNote(variable)}${sets}`;
}

function variableTex(variable: Declaration): string {
  const name = nameTex(variable.json.name);
  const power = variable.shape.length ? `^{${variable.shape.join(" \\times ")}}` : "";
  // The note is words, but for a last number in scientific notation.
  const note = variableNote(variable).replace(
    /(.+?)(\S+e[-+]\d+)?$/,
    (_, words, number = "") => `\\text{${words}}${numberTex(number)}`,
  );
  const values = listedValues(variable);
  if (values) {
    const list = values.map(numberTex).join(",\\, ").replace("…", "\\ldots");
    return `${name} \\in \\{${list}\\}${power}${note}`;
  }
  const set = isDiscrete(variable.domain) ? "Z" : "R";
  const bounds = boundsTex(name, variable);
  return `${name} \\in \\mathbb{${set}}${power}${bounds && `, \\quad ${bounds}`}${note}`;
}

/** A variable's bounds as inequalities on its typeset name. Empty if it has none. */
function boundsTex(name: string, variable: Declaration): string {
  const bounds = sharedBounds(variable);
  if (!bounds) return "\\text{bounds by element}";
  const [low, high] = bounds.map((x) => Number.isFinite(x) ? numberTex(formatNumber(x)) : "");
  if (low && high) return `${low} \\le ${name} \\le ${high}`;
  if (high) return `${name} \\le ${high}`;
  return low && `${name} \\ge ${low}`;
}

/** What follows a variable's domain if it may also be 0, or is fixed. */
function variableNote({ json }: Declaration): string {
  const orZero = json.orZero ? ", or 0" : "";
  if (json.fixed === undefined) return orZero;
  if (typeof json.fixed === "number") return `${orZero}, fixed at ${formatNumber(json.fixed)}`;
  return `${orZero}, with fixed elements`;
}

/** The lower and the upper bound, if all elements have the same. */
function sharedBounds({ lower, upper }: Declaration): number[] | undefined {
  const isShared = lower.every((low, k) => low === lower[0] && upper[k] === upper[0]);
  return isShared ? [lower[0], upper[0]] : undefined;
}

/** For a binary, a catalogue or a grid: its values, with "…" for those that are left out. */
function listedValues({ json, domain, lower, upper }: Declaration): string[] | undefined {
  if (json.type === "binary") return ["0", "1"];
  if (json.type !== "discrete") return undefined;
  const min = lower[0];
  const max = upper[0];
  const step = spacing(domain);
  // A grid is shown by the two points at each finite end. Up to three steps, those are all of it.
  const ends = [min, min + step, max - step, max].filter((x) =>
    Number.isFinite(x) && x >= min && x <= max
  );
  const texts = Array.from(domain.values ?? new Set(ends), (value) => formatNumber(value));
  const isComplete = domain.values ? texts.length <= MAX_LISTED : max - min < 3.5 * step;
  if (isComplete) return [...new Set(texts)];
  if (min === -Infinity) return ["…", ...texts];
  const first = texts.slice(0, domain.values ? MAX_LISTED / 2 : 2);
  return max < Infinity ? [...first, "…", texts.at(-1)!] : [...first, "…"];
}
