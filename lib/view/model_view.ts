/**
 * Shows a model: as plain text for a terminal, and as TeX for a notebook. Both list the objectives,
 * the constraints, the variables, the definitions and the data, and cut each long section short.
 */
import { counted } from "../base/error.ts";
import type { Syntax } from "../expr/syntax/syntax.ts";
import { describeEntry, type Entry, isCell, isTable, isValue } from "../expr/values/entries.ts";
import { isTensor } from "../expr/values/tensor.ts";
import { countIn, type Domain, isDiscrete, spacing } from "../problem/domain.ts";
import type { View } from "./display.ts";
import { distinctLabels } from "./labels.ts";
import { MAX_EXPRESSION_LENGTH, MAX_NAME_LENGTH } from "./sizes.ts";
import { expressionTex, nameTex, numberTex, uprightTex } from "./tex.ts";
import { firstOf, formatNumber, oneLine, shownOf } from "./text.ts";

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
  /** By element: its own values, if each has a catalogue. */
  readonly catalogues?: readonly Domain[];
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
  /** The JavaScript functions. A curvature is 1 if declared convex, -1 if concave, and else 0. */
  readonly functions: ReadonlyMap<string, { readonly curvature: number }>;
  readonly objective?: Statement;
  readonly maximize: boolean;
  readonly constraints: readonly Statement[];
  readonly ranked?: readonly LaterObjective[];
  /** The constraints that may be violated, with the cost of each unit of violation. */
  readonly soft?: ReadonlyMap<Statement, { penalty: number }>;
}

/** A section shows this many lines, and a domain this many values. The rest are counted. */
const MAX_LISTED = 8;
/** A variable shows the catalogues of this many elements. */
const MAX_CATALOGUES = 3;
/** The objective of a model that has soft constraints and no objective of its own. */
const SOFT_COST = "the cost of the soft rows";

/** The view of a model. Nothing is formatted until it is shown. */
export function describeModel(model: ShownModel): View {
  return { text: () => asText(model), rich: () => ({ "text/latex": asTex(model) }) };
}

/** How plain text or TeX writes each part of a model. */
interface Notation {
  words(text: string): string;
  expression(statement: Statement): string;
  name(name: string): string;
  /** A constraint's line with its name. */
  named(line: string, name: string): string;
  variable(variable: Declaration): string;
  /** What follows a datum's name. */
  datum(datum: Entry): string;
  /** The lines that stand for the objective of a model that has none. */
  readonly noObjective: string[];
}

/** The notation of plain text. It cuts the given statements so that no two look alike. */
function textNotation(statements: readonly Statement[]): Notation {
  const labels = distinctLabels(statements.map(({ text }) => text), MAX_EXPRESSION_LENGTH);
  return {
    words: (text) => text,
    expression: (statement) =>
      labels[statements.indexOf(statement)] ?? oneLine(statement.text, MAX_EXPRESSION_LENGTH),
    name: (name) => oneLine(name, MAX_NAME_LENGTH),
    named: (line, name) => `${oneLine(name, MAX_NAME_LENGTH)}: ${line}`,
    variable: variableText,
    datum: (datum) => `: ${datumText(datum)}`,
    noObjective: [],
  };
}

const TEX: Notation = {
  words: (text) => `\\text{${text}}`,
  expression: ({ syntax }) => expressionTex(syntax),
  name: nameTex,
  named: (line, name) => `${line} \\qquad (${uprightTex(name)})`,
  variable: variableTex,
  datum: datumTex,
  noObjective: ["0"],
};

interface Section {
  readonly heading: string;
  readonly lines: string[];
  /** An objective has one line, which plain text sets beside the heading. */
  readonly isObjective?: boolean;
}

/** The sections that are not empty. */
function sectionsOf(model: ShownModel, notation: Notation): Section[] {
  const { variables, data, definitions, objective, constraints, ranked = [], soft } = model;
  const { words, expression, name: nameOf } = notation;
  const section = <T>(heading: string, items: readonly T[], write: (item: T) => string) => ({
    heading,
    lines: shownOf(items.length, MAX_LISTED, (k) => write(items[k]), words),
  });
  const constraintLine = (constraint: Statement): string => {
    const softness = soft?.get(constraint);
    const note = softness ? words(`, soft at ${formatNumber(softness.penalty)}`) : "";
    const line = `${expression(constraint)}${note}`;
    return constraint.name === undefined ? line : notation.named(line, constraint.name);
  };
  const implied = soft?.size ? [words(SOFT_COST)] : notation.noObjective;
  const goal = objective ? [expression(objective)] : implied;
  const laterSection = (later: LaterObjective): Section => (
    { heading: headingOf(later), lines: [expression(later.statement)], isObjective: true }
  );
  return [
    { heading: senseOf(model), lines: goal, isObjective: true },
    ...ranked.map(laterSection),
    section("subject to", constraints, constraintLine),
    section("where", variables, notation.variable),
    section("with", [...definitions], ([name, body]) => `${nameOf(name)} = ${expression(body)}`),
    section("calling", [...model.functions], ([name, { curvature }]) => {
      const shape = ["concave ", "", "convex "][curvature + 1];
      return `${nameOf(name)}${words(`: a ${shape}JavaScript function`)}`;
    }),
    section("given", [...data], ([name, datum]) => `${nameOf(name)}${notation.datum(datum)}`),
  ].filter(({ lines }) => lines.length);
}

function asText(model: ShownModel): string {
  const { variables, constraints } = model;
  const size = variables.reduce((count, { lower }) => count + lower.length, 0);
  const notation = textNotation(constraints.slice(0, MAX_LISTED + 1));
  const sections = sectionsOf(model, notation).map(({ heading, lines, isObjective }) =>
    [heading, ...lines].join(isObjective ? " " : "\n  ")
  );
  return [
    `Model of ${counted(size, "variable")} and ${counted(constraints.length, "constraint")}`,
    ...sections,
  ].join("\n");
}

/** An array of two columns, with each heading beside its section's first line. */
function asTex(model: ShownModel): string {
  const rows = sectionsOf(model, TEX).map(({ heading, lines }) =>
    `\\text{${heading}} & ${lines.join(" \\\\\n & ")}`
  );
  return `$$\\begin{array}{ll}\n${rows.join(" \\\\\n")}\n\\end{array}$$`;
}

function senseOf({ maximize }: { readonly maximize: boolean }): string {
  return maximize ? "maximize" : "minimize";
}

function headingOf(later: LaterObjective): string {
  const tolerance = later.within ? `, within ${formatNumber(later.within)},` : "";
  return `then${tolerance} ${senseOf(later)}`;
}

/** A datum's value if that is short, or else what kind of thing it is. */
function datumText(datum: Entry): string {
  if (isCell(datum)) return oneLine(JSON.stringify(datum));
  if (isValue(datum) && !isTensor(datum)) return formatNumber(datum.constant);
  if (!isTable(datum)) return describeEntry(datum);
  const columns = firstOf([...datum.columns.keys()], MAX_LISTED, (note) => note)
    .map((name) => oneLine(name, MAX_NAME_LENGTH)).join(", ");
  return `a table of ${counted(datum.shape[0], "row")}, with ${columns}`;
}

/** What follows a datum's name. A table with a `nonNumericColumn` is no matrix of numbers. */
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
  if (variable.catalogues) {
    range = `in ${
      catalogueSets(variable.catalogues).map((set) => `{${set.join(", ")}}`).join(" × ")
    }`;
  } else if (values) range = `in {${values.join(", ")}}`;
  else if (bounds) range = `in [${bounds.map((bound) => formatNumber(bound)).join(", ")}]`;
  const kind = variable.shape.length ? `${variable.shape.join("×")} × ${type}` : type;
  const sets = over === undefined ? "" : `, over ${oneLine([over].flat().join(" × "))}`;
  return `${oneLine(name, MAX_NAME_LENGTH)}: ${kind} ${range}${variableNote(variable)}${sets}`;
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
  if (variable.catalogues) {
    return `${name} \\in ${
      catalogueSets(variable.catalogues).map(setTex).join(" \\times ")
    }${note}`;
  }
  if (values) return `${name} \\in ${setTex(values)}${power}${note}`;
  const set = isDiscrete(variable.domain) ? "Z" : "R";
  const bounds = boundsTex(name, variable);
  return `${name} \\in \\mathbb{${set}}${power}${bounds && `, \\quad ${bounds}`}${note}`;
}

function setTex(values: readonly string[]): string {
  return `\\{${values.map(numberTex).join(",\\, ").replace("…", "\\ldots")}\\}`;
}

/** The values of the first few catalogues. A last set of just "…" stands for the rest. */
function catalogueSets(catalogues: readonly Domain[]): string[][] {
  const sets = catalogues.slice(0, MAX_CATALOGUES).map((domain) =>
    valuesBetween(domain, domain.values![0], domain.values!.at(-1)!)
  );
  return catalogues.length > MAX_CATALOGUES ? [...sets, ["…"]] : sets;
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
  return valuesBetween(domain, lower[0], upper[0]);
}

function valuesBetween(domain: Domain, min: number, max: number): string[] {
  const step = spacing(domain);
  const last = formatNumber(domain.values?.at(-1) ?? max);
  if (min === -Infinity) return ["…", formatNumber(max - step), last];
  const count = domain.values?.length ?? countIn(domain, min, max);
  const textAt = (k: number): string => formatNumber(domain.values?.[k] ?? min + k * step);
  return shownOf(count, MAX_LISTED, (k) => [textAt(k)], () => max < Infinity ? ["…", last] : ["…"])
    .flat();
}
