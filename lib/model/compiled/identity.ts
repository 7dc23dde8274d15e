/**
 * The fingerprints by which a checkpoint recognises its model. Stored checkpoints hold them, so
 * nothing that is hashed here may change. A fingerprint has a version, like model JSON, and each
 * version hashes the features that it added.
 */
import { dateInUtc } from "../../expr/keys/dates.ts";
import { type Entry, hasText, isCollection, isTable } from "../../expr/values/entries.ts";
import { type Cell, parseNumber } from "../../expr/keys/keys.ts";
import { isTensor, type Value } from "../../expr/values/tensor.ts";
import { fingerprint } from "../../solver/checkpoint/fingerprint.ts";
import type { Definition } from "./compilation.ts";
import { isComposite } from "../declarations/catalogues.ts";
import { entryToJSON } from "../declarations/data.ts";
import { readsData } from "../declarations/variables.ts";

/** The fingerprint to store in a new checkpoint. */
export function identify(definition: Definition): string {
  return fingerprintAt(3, definition, (entry) => JSON.stringify(entryToJSON(entry)));
}

/**
 * Whether a stored fingerprint is this model's. Earlier releases used the lowest version that could
 * hold the model, and wrote data as `legacyText` does, so those fingerprints are tried too.
 */
export function isIdentifiedBy(stored: unknown, definition: Definition): boolean {
  if (stored === identify(definition)) return true;
  for (let version = minVersionOf(definition); version <= 3; version++) {
    if (stored === fingerprintAt(version, definition, legacyText)) return true;
  }
  return false;
}

/**
 * The lowest version that can hold the model's declarations. Features inside expressions are not
 * examined, so the version that a release used may be higher.
 */
function minVersionOf({ variables, data, definitions, ranked, soft }: Definition): number {
  const hasKeys = variables.some(readsData) ||
    [...data.values()].some((entry) => typeof entry !== "object" || isCollection(entry));
  if (hasKeys || ranked?.length || soft?.size) return 3;
  const hasArrays = variables.some(({ json }) => Array.isArray(json.size) || json.orZero);
  return hasArrays || definitions.size ? 2 : 1;
}

/**
 * A datum as earlier releases hashed it. They turned more text cells into numbers, and kept dates
 * in UTC.
 */
function legacyText(datum: Entry): string {
  const isLenient = hasText(datum);
  return JSON.stringify(entryToJSON(datum, (cell: Cell, isAmongNumbers: boolean): Cell => {
    if (typeof cell === "bigint") return Number(cell);
    if (typeof cell !== "string" || /^(0\d+|\d{16,})$/.test(cell)) return cell;
    return isAmongNumbers || !isLenient ? parseNumber(cell) : dateInUtc(cell);
  }));
}

/** The columns of a table. One with no rows counts as having none, as it does in model JSON. */
function columnNamesOf(datum: Entry): Iterable<string> {
  return isTable(datum) && datum.shape[0] > 0 ? datum.columns.keys() : [];
}

/**
 * `textOf` writes a datum, for version 3. Versions 1 and 2 had only numeric data, and hash the
 * numbers.
 */
function fingerprintAt(
  version: number,
  definition: Definition,
  textOf: (datum: Entry) => string,
): string {
  const { variables, data, definitions, objective, constraints, ranked = [], soft } = definition;
  return fingerprint([
    variables.map((
      { json: { name, type, size, min, max, values, fixed } },
    ) => [
      name,
      type,
      size,
      min,
      max,
      isComposite(values) ? JSON.stringify(values) : values,
      fixed,
    ]),
    [...data.keys()].sort().map((name) => {
      if (version > 2) return [name, textOf(data.get(name)!)];
      const numbers = data.get(name) as Value;
      return isTensor(numbers) ? [name, numbers.shape, numbers.items] : [name, numbers.constant];
    }),
    definition.maximize ? "maximize" : "minimize",
    objective?.text,
    constraints.map(({ text }) => text),
    ...version === 1 ? [] : [
      Array.from(definitions, ([name, { text }]) => [name, text]).sort(),
      Array.from(data, ([name, value]) => [name, ...columnNamesOf(value)])
        .sort(),
      // Flat copies of the bounds, as `fingerprint` does not look into deeply nested lists.
      variables.map((
        { json, lower, upper, fixed },
      ) => [lower, upper, fixed, ...json.orZero ? [true] : []]),
    ],
    ...version < 3 ? [] : [JSON.stringify([
      variables.map(({ json }) => [json.over, json.labels, json.min, json.max]),
      ranked.map((rank) => [rank.statement.text, rank.maximize, rank.within, rank.withinAbsolute]),
      constraints.map((statement) => soft?.get(statement)).map((
        softness,
      ) => [softness?.penalty, softness?.stage]),
    ])],
    ...Array.from(
      definition.functions.values(),
      ({ name, code, curvature, gradient }) => [name, String(code), curvature, String(gradient)],
    ).sort(),
    ...definition.isRelaxed ? ["relaxed"] : [],
  ]);
}
