import { locate, ModelError, show } from "../expr/error.ts";
import { checkLimit } from "../expr/limits.ts";
import type { VariableJSON } from "../formats/model_json.ts";
import {
  asList,
  isRecord,
  readCount,
  readFinite,
  readName,
  readRecord,
} from "../formats/validate.ts";
import {
  catalogue,
  ceilIn,
  CONTINUOUS,
  type Domain,
  floorIn,
  grid,
  INTEGERS,
  snapTo,
} from "../problem/domain.ts";

/** A declaration that has been checked, with each element's bounds as values of its domain. */
export interface Variable {
  readonly json: Readonly<VariableJSON>;
  readonly domain: Domain;
  readonly lower: readonly number[];
  readonly upper: readonly number[];
}

const OPTIONS = {
  integer: ["min", "max", "size"],
  continuous: ["min", "max", "size"],
  binary: ["size"],
  discrete: ["size"],
};

export function isVariableType(type: unknown): type is VariableJSON["type"] {
  return typeof type === "string" && Object.hasOwn(OPTIONS, type);
}

export function declare(
  type: VariableJSON["type"],
  rawName: unknown,
  rawOptions: unknown,
  values?: unknown,
): Variable {
  const name = readName(rawName, "variable");
  const place = `Variable ${show(name)}`;
  const options = readRecord(rawOptions ?? {}, place, OPTIONS[type]);
  try {
    const json: VariableJSON = { name, type };
    if (options.size !== undefined) {
      checkLimit("variables", json.size = readCount(options.size, "size"));
    }
    let [domain, low, high] = [type === "continuous" ? CONTINUOUS : INTEGERS, -Infinity, Infinity];
    if (type === "binary") [low, high] = [0, 1];
    if (type === "discrete") [json.values, domain, low, high] = readValues(values);
    const [lower, upper] = (["min", "max"] as const).map((key) => {
      const bound = readBound(options[key], key, json.size);
      if (bound !== undefined) json[key] = bound;
      return Array.from({ length: json.size ?? 1 }, (_, k) => {
        const limit = (Array.isArray(bound) ? bound[k] : bound) ?? (key === "min" ? low : high);
        if (!Number.isFinite(limit)) return limit;
        const value = snapTo(domain, limit);
        return !Number.isNaN(value) ? value : (key === "min" ? ceilIn : floorIn)(domain, limit);
      });
    });
    return { json, domain, lower, upper };
  } catch (error) {
    throw locate(error, place);
  }
}

function readBound(bound: unknown, key: "min" | "max", size?: number): VariableJSON["min"] {
  const read = (value: unknown, place: string) =>
    value === undefined || value === null || value === (key === "min" ? -Infinity : Infinity)
      ? null
      : readFinite(value, place);
  const list = asList(bound);
  if (!list) return read(bound, key) ?? undefined;
  if (list.length !== size) {
    const shape = size ? `the size is ${size}` : "the variable has no size";
    throw new ModelError(`mismatched shapes: ${key} has ${list.length} elements, but ${shape}.`);
  }
  return list.map((value, k) => read(value, `${key}[${k + 1}]`));
}

function readValues(input: unknown): [VariableJSON["values"], Domain, number, number] {
  const list = asList(input);
  if (list) {
    if (!list.length) throw new ModelError("the set of values is empty.");
    const values = list.map((value, k) => readFinite(value, `value ${k + 1}`));
    const domain = catalogue(values);
    return [values, domain, domain.values![0], domain.values!.at(-1)!];
  }
  if (!isRecord(input)) {
    throw new ModelError(
      `expected a list of values or { start, step, end }, but got ${show(input)}.`,
    );
  }
  const given = readRecord(input, "the grid", ["start", "step", "end"]);
  const [start, step] = [readFinite(given.start, "start"), readFinite(given.step, "step")];
  if (start + step === start) {
    throw new ModelError(`a step of ${step} does not move from ${start}.`);
  }
  const isEndless = given.end === undefined || given.end === null || given.end === step * Infinity;
  const end = isEndless ? step * Infinity : readFinite(given.end, "end");
  if ((end - start) * step < 0) {
    throw new ModelError(`the grid is empty: steps of ${step} from ${start} never reach ${end}.`);
  }
  const json = isEndless ? { start, step } : { start, step, end };
  return [json, grid(start, Math.abs(step)), Math.min(start, end), Math.max(start, end)];
}

/** The value of the domain that `value` stands for at one element. Throws if there is none. */
export function memberOf(
  { domain, lower, upper }: Variable,
  k: number,
  value: unknown,
  place: string,
): number {
  const member = snapTo(domain, readFinite(value, place));
  if (member >= lower[k] && member <= upper[k]) return member;
  const cause = Number.isNaN(member) ? "is not one of its values" : "is outside its bounds";
  throw new ModelError(`${place} cannot be ${value}, which ${cause}.`);
}

export function labelOf({ json: { name, size } }: Variable, k: number): string {
  return size === undefined ? name : `${name}[${k + 1}]`;
}

/** What was given for a variable, as one entry for each element. */
export function entriesOf({ json: { name, size } }: Variable, given: unknown): unknown[] {
  const list = asList(given);
  if (size === undefined ? !list : list?.length === size) return list ?? [given];
  const wanted = size === undefined ? "a number" : `a list of ${size} numbers`;
  throw new ModelError(`mismatched shapes: ${name} needs ${wanted}, but got ${show(given)}.`);
}

/** The variable with some elements fixed. `null` frees an element, or the whole variable. */
export function withFixed(variable: Variable, given: unknown): Variable {
  const { fixed: _, ...json } = variable.json;
  if (given === null || given === undefined) return { ...variable, json };
  const fixed = entriesOf(variable, given).map((value, k) =>
    value === null || value === undefined
      ? null
      : memberOf(variable, k, value, labelOf(variable, k))
  );
  return { ...variable, json: { ...json, fixed: json.size === undefined ? fixed[0]! : fixed } };
}

export function fixedValue({ json: { fixed } }: Variable, k: number): number | undefined {
  return (Array.isArray(fixed) ? fixed[k] : fixed) ?? undefined;
}
