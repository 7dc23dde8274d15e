import { locate, ModelError, show } from "../../base/error.ts";
import { checkLimit } from "../../base/limits.ts";
import type { Interval } from "../../expr/graph/functions.ts";
import { type Axes, Axis, labelsAt } from "../../expr/keys/axis.ts";
import { sizeOf } from "../../expr/values/tensor.ts";
import type { Label, VariableJSON } from "../../formats/model_json.ts";
import { indexed, nest, type Nested, positionOf, unnest } from "../../formats/shapes.ts";
import {
  asList,
  isRecord,
  readCount,
  readFinite,
  readName,
  readRecord,
} from "../../formats/validate.ts";
import {
  catalogue,
  ceilIn,
  CONTINUOUS,
  type Domain,
  floorIn,
  grid,
  INTEGERS,
  snapTo,
} from "../../problem/domain.ts";
import type { Semicontinuous, Space } from "../../problem/problem.ts";
import { readCell } from "./data.ts";
import { type Data, isFromData, readBoundFrom, readOver } from "./from_data.ts";

/** A declaration that has been checked, with each element's bounds as values of its domain. */
export interface Variable {
  readonly json: Readonly<VariableJSON>;
  /** Empty for a scalar. */
  readonly shape: readonly number[];
  /** By dimension, where it has them. */
  readonly axes?: Axes;
  /** Why the declaration no longer fits the data, which have changed. The other fields are then as before. */
  readonly fault?: ModelError;
  /** By element, if any is fixed. */
  readonly fixed?: readonly (number | null)[];
  readonly domain: Domain;
  readonly lower: readonly number[];
  readonly upper: readonly number[];
}

const OPTIONS = {
  integer: ["min", "max", "orZero", "size", "labels", "over"],
  continuous: ["min", "max", "orZero", "size", "labels", "over"],
  binary: ["size", "labels", "over"],
  discrete: ["size", "labels", "over"],
};

export function isVariableType(type: unknown): type is VariableJSON["type"] {
  return typeof type === "string" && Object.hasOwn(OPTIONS, type);
}

export function declare(
  type: VariableJSON["type"],
  rawName: unknown,
  rawOptions: unknown,
  data: Data,
  values?: unknown,
): Variable {
  const name = readName(rawName, "variable");
  const place = `Variable ${show(name)}`;
  const options = readRecord(rawOptions ?? {}, place, OPTIONS[type]);
  try {
    const json: VariableJSON = { name, type };
    const { shape, axes } = options.over === undefined
      ? readSize(options, json)
      : readSets(options, json, data);
    checkLimit("dimensions", shape.length);
    checkLimit("variables", sizeOf(shape));
    let domain = type === "continuous" ? CONTINUOUS : INTEGERS;
    let low = -Infinity;
    let high = Infinity;
    if (type === "binary") {
      low = 0;
      high = 1;
    }
    if (type === "discrete") [json.values, domain, low, high] = readValues(values);
    const [lower, upper] = (["min", "max"] as const).map((key) => {
      const [written, numbers] = isFromData(options[key])
        ? readBoundFrom(options[key], key, axes ?? [], data)
        : [undefined, options[key]];
      const { nested: bound, flat: limits } = unnest(
        numbers,
        shape,
        key,
        (entry, place) => readBound(entry, key, place),
        () => true,
      );
      if ((written ?? bound) !== null) json[key] = written as string ?? bound;
      return limits.map((own) => {
        const limit = own ?? (key === "min" ? low : high);
        if (!Number.isFinite(limit)) return limit;
        const value = snapTo(domain, limit);
        return !Number.isNaN(value) ? value : (key === "min" ? ceilIn : floorIn)(domain, limit);
      });
    });
    if (options.orZero !== undefined && typeof options.orZero !== "boolean") {
      throw new ModelError(`orZero must be true or false, but got ${show(options.orZero)}.`);
    }
    if (options.orZero) json.orZero = true;
    return { json, shape, axes, domain, lower, upper };
  } catch (error) {
    throw locate(error, place);
  }
}

type Layout = Pick<Variable, "shape" | "axes">;

function readSize({ size, labels: given }: Record<string, unknown>, json: VariableJSON): Layout {
  const sizes = asList(size);
  const shape = (sizes ?? [size ?? []].flat()).map((own) => readCount(own, "size"));
  if (sizes?.length === 0 || size === null) readCount(size, "size");
  if (shape.length) json.size = sizes ? shape : shape[0];
  if (given === undefined) return { shape };
  const labels = readLabels(given, shape);
  json.labels = shape.length > 1 ? labels : labels[0]!;
  return { shape, axes: labels.map((own) => own ? Axis.of("labels", json.name, own) : undefined) };
}

function readSets(
  { over, size, labels }: Record<string, unknown>,
  json: VariableJSON,
  data: Data,
): Layout {
  if (size !== undefined || labels !== undefined) {
    throw new ModelError("over gives the size and the labels, so leave those out.");
  }
  const axes = readOver(over, data);
  json.over = Array.isArray(over) ? Array.from(over) : over as string;
  return { shape: axes.map(({ length }) => length), axes };
}

export function readsData({ json: { over, min, max } }: Variable): boolean {
  return over !== undefined || isFromData(min) || isFromData(max);
}

/**
 * The variable over changed data. Fixed values follow their keys. A list that is no set of keys throws,
 * but a bound that no longer fits only leaves a fault, since the next call may bring its data.
 */
export function redeclare(variable: Variable, data: Data): Variable {
  const { name, type, values, fixed: _, ...options } = variable.json;
  if (options.over !== undefined) declare(type, name, { over: options.over }, data, values);
  try {
    const fresh = declare(type, name, options, data, values);
    return variable.fixed ? withFixed(fresh, fixedAfter(variable, fresh)) : fresh;
  } catch (error) {
    if (!(error instanceof ModelError)) throw error;
    return { ...variable, fault: error };
  }
}

function fixedAfter(
  { json, shape, axes, fixed }: Variable,
  fresh: Variable,
): Nested<number | null> {
  const sources = fresh.shape.map((length, k) => {
    const old = axes?.[k];
    const own = fresh.axes?.[k];
    const isKeyed = json.over !== undefined && own!.parts > 0 && own!.parts === old!.parts;
    if (!isKeyed && length !== shape[k]) {
      throw new ModelError(
        `Variable ${show(json.name)}: its fixed values no longer fit. Free it, or fix it again.`,
      );
    }
    return Array.from({ length }, (_, at) => isKeyed ? old!.find(own!.keyAt(at)) : at);
  });
  const values = fresh.lower.map((_, at) => {
    const from = positionOf(at, fresh.shape).map((position, k) => sources[k][position - 1]);
    return from.includes(-1) ? null : fixed![from.reduce((sum, own, k) => sum * shape[k] + own, 0)];
  });
  return nest(values, fresh.shape);
}

function readBound(bound: unknown, key: "min" | "max", place: () => string): number | null {
  if (bound === undefined || bound === null || bound === (key === "min" ? -Infinity : Infinity)) {
    return null;
  }
  return typeof bound === "string"
    ? readCell(bound, place)
    : Number.isFinite(bound)
    ? bound as number + 0
    : readFinite(bound, place());
}

/** One list for a vector, or for each dimension a list or null. */
function readLabels(input: unknown, shape: readonly number[]): (Label[] | null)[] {
  const given = asList(input);
  const isByDimension = shape.length > 1 || asList(given?.[0]) !== undefined;
  const lists = isByDimension ? given : [given];
  if (!given || lists?.length !== shape.length) {
    const wanted = shape.length > 1
      ? `a list of ${shape.length} lists, one for each dimension`
      : shape.length
      ? "a list"
      : "left out, since there is no size";
    throw new ModelError(`labels must be ${wanted}, but got ${show(input)}.`);
  }
  return lists.map((own, axis) => {
    const list = asList(own);
    if (own === null && shape.length > 1) return null;
    if (list?.length !== shape[axis]) {
      throw new ModelError(
        `mismatched shapes: dimension ${axis + 1} has ${shape[axis]} elements, but its labels are ${
          show(own)
        }.`,
      );
    }
    return list.map((label) => {
      if (typeof label === "string" || Number.isFinite(label)) return label as Label;
      throw new ModelError(`a label must be text or a number, but got ${show(label)}.`);
    });
  });
}

function readValues(input: unknown): [VariableJSON["values"], Domain, number, number] {
  const list = asList(input);
  if (list) {
    if (!list.length) throw new ModelError("the set of values is empty.");
    const values = list.map((value, k) =>
      typeof value === "string"
        ? readCell(value, () => `value ${k + 1}`)
        : readFinite(value, `value ${k + 1}`)
    );
    const domain = catalogue(values);
    return [values, domain, domain.values![0], domain.values!.at(-1)!];
  }
  if (!isRecord(input)) {
    throw new ModelError(
      `expected a list of values or { start, step, end }, but got ${show(input)}.`,
    );
  }
  const given = readRecord(input, "the grid", ["start", "step", "end"]);
  const start = readFinite(given.start, "start");
  const step = readFinite(given.step, "step");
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
  { json, domain, lower, upper }: Variable,
  k: number,
  value: unknown,
  place: string,
): number {
  const member = snapTo(domain, readFinite(value, place));
  if ((member >= lower[k] && member <= upper[k]) || (member === 0 && json.orZero)) return member;
  const cause = Number.isNaN(member) ? "is not one of its values" : "is outside its bounds";
  throw new ModelError(`${place} cannot be ${value}, which ${cause}.`);
}

/** The least and the greatest value of one element, whether it is fixed or not. */
export function hullOf({ json, lower, upper }: Variable, k: number): Interval {
  if (!json.orZero) return [lower[k], upper[k]];
  return lower[k] > upper[k] ? [0, 0] : [Math.min(0, lower[k]), Math.max(0, upper[k])];
}

/** All the elements of a model's variables, in order. */
export function spaceOf(variables: readonly Variable[]): Space {
  const domains: Domain[] = [];
  const lower: number[] = [];
  const upper: number[] = [];
  const semicontinuous: Semicontinuous[] = [];
  for (const variable of variables) {
    variable.lower.forEach((low, k) => {
      const fixed = fixedValue(variable, k);
      const high = variable.upper[k];
      const hull = variable.json.orZero ? hullOf(variable, k) : undefined;
      if (hull && fixed === undefined && low <= high && (low > 0 || high < 0)) {
        semicontinuous.push({ variable: domains.length, low, high });
      }
      domains.push(variable.domain);
      lower.push(fixed ?? hull?.[0] ?? low);
      upper.push(fixed ?? hull?.[1] ?? high);
    });
  }
  return {
    domains,
    lower: Float64Array.from(lower),
    upper: Float64Array.from(upper),
    ...semicontinuous.length > 0 && { semicontinuous },
  };
}

export function labelOf({ json: { name, over }, shape, axes }: Variable, k: number): string {
  if (over !== undefined) return indexed(name, labelsAt(positionOf(k, shape), axes));
  return shape.length === 1 ? `${name}[${k + 1}]` : indexed(name, positionOf(k, shape));
}

/** What was given for a variable, as one entry for each element. */
export function givenFor({ json: { name }, shape, axes }: Variable, given: unknown): unknown[] {
  return unnest(
    given,
    shape,
    name,
    (entry) => entry,
    (entry) => entry === null || entry === undefined,
    axes,
  ).flat;
}

/** The variable with some elements fixed. `null` frees an element, or the whole variable. */
export function withFixed(variable: Variable, given: unknown): Variable {
  const { fixed: _, ...json } = variable.json;
  if (given === null || given === undefined) return { ...variable, json, fixed: undefined };
  const fixed = givenFor(variable, given).map((value, k) =>
    value === null || value === undefined
      ? null
      : memberOf(variable, k, value, labelOf(variable, k))
  );
  return { ...variable, fixed, json: { ...json, fixed: nest(fixed, variable.shape)! } };
}

export function fixedValue({ fixed }: Variable, k: number): number | undefined {
  return fixed?.[k] ?? undefined;
}

/** The variable over its hull, as the option `relax` has it. */
export function relaxed(variable: Variable): Variable {
  const hulls = variable.lower.map((_, k) => hullOf(variable, k));
  return {
    ...variable,
    json: { ...variable.json, type: "continuous", orZero: undefined },
    domain: CONTINUOUS,
    lower: hulls.map(([low]) => low),
    upper: hulls.map(([, high]) => high),
  };
}
