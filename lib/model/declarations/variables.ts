/**
 * Checks the declaration of a variable, scalar or array, and works out its shape, domain and
 * bounds. Also fixes, relaxes and names its elements. Elements are numbered from 0 in row-major
 * order, and `k` is such a number throughout.
 */
import { locate, ModelError, show } from "../../base/error.ts";
import { checkLimit } from "../../base/limits.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { type Axes, Axis, labelsAt } from "../../expr/keys/axis.ts";
import { isAbsent } from "../../expr/keys/keys.ts";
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
import { isComposite, type Layout, readCatalogues } from "./catalogues.ts";
import { readCell } from "./data.ts";
import { type Data, isFromData, readBoundFrom, readOver } from "./from_data.ts";

/** A checked declaration. It is never changed: fixing a variable makes a new one. */
export interface Variable {
  /** The declaration as model JSON stores it. */
  readonly json: Readonly<VariableJSON>;
  /** Empty for a scalar. */
  readonly shape: readonly number[];
  /** The keys along each dimension that has them. */
  readonly axes?: Axes;
  /**
   * Set if the data have changed and the declaration no longer fits them. The other fields then
   * keep their earlier values.
   */
  readonly deferredError?: ModelError;
  /** By element: its fixed value, or null if it is free. Unset if the variable was never fixed. */
  readonly fixed?: readonly (number | null)[];
  /** The values that an element may take, apart from its bounds. With `catalogues`, their union. */
  readonly domain: Domain;
  /** By element: its own values, if each has a catalogue. */
  readonly catalogues?: readonly Domain[];
  /**
   * By element: the bounds, rounded inwards to values of the domain. With `orZero`, 0 is allowed
   * too.
   */
  readonly lower: readonly number[];
  readonly upper: readonly number[];
}

/** The options that each type of variable takes. */
const OPTIONS = {
  integer: ["min", "max", "orZero", "size", "labels", "over"],
  continuous: ["min", "max", "orZero", "size", "labels", "over"],
  binary: ["size", "labels", "over"],
  discrete: ["size", "labels", "over"],
};

/** The values that a type of variable can take, before any bounds are given. */
interface Range {
  readonly domain: Domain;
  readonly min: number;
  readonly max: number;
}

const RANGES: Record<"integer" | "continuous" | "binary", Range> = {
  integer: { domain: INTEGERS, min: -Infinity, max: Infinity },
  continuous: { domain: CONTINUOUS, min: -Infinity, max: Infinity },
  binary: { domain: INTEGERS, min: 0, max: 1 },
};
/** Whether a value is one of the four types of variable. */
export function isVariableType(type: unknown): type is VariableJSON["type"] {
  return typeof type === "string" && Object.hasOwn(OPTIONS, type);
}

/**
 * Checks a declaration as the user gave it. `values` is the catalogue, the catalogues or the grid
 * of a discrete variable.
 */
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
    const layout = options.over === undefined
      ? readSize(options, json)
      : readSets(options, json, data);
    const { shape, axes } = layout;
    checkLimit("dimensions", shape.length);
    checkLimit("variables", sizeOf(shape));
    if (type === "discrete" && isComposite(values)) {
      return withCatalogues(json, layout, values, data);
    }
    const range = type === "discrete" ? readValues(values, json) : RANGES[type];
    const { domain } = range;
    const readSide = (key: "min" | "max"): number[] => {
      const fromData = isFromData(options[key])
        ? readBoundFrom(options[key], key, axes ?? [], data)
        : undefined;
      const { nested, flat } = unnest(
        fromData ? fromData.numbers : options[key],
        shape,
        key,
        (entry, place) => readBound(entry, key, place),
        () => true,
      );
      const stored = fromData?.json ?? nested;
      if (stored !== null) json[key] = stored as VariableJSON["min"];
      return flat.map((bound) => roundInwards(domain, bound ?? range[key], key));
    };
    const lower = readSide("min");
    const upper = readSide("max");
    if (options.orZero !== undefined && typeof options.orZero !== "boolean") {
      throw new ModelError(`orZero must be true or false, but got ${show(options.orZero)}.`);
    }
    if (options.orZero) json.orZero = true;
    return { json, shape, axes, domain, lower, upper };
  } catch (error) {
    throw locate(error, place);
  }
}

/** A discrete variable whose `values` are composite. Each element's catalogue gives its bounds. */
function withCatalogues(json: VariableJSON, layout: Layout, values: unknown, data: Data): Variable {
  const { json: stored, ...read } = readCatalogues(values, layout, data);
  const lists = Array.from({ length: sizeOf(read.shape) }, (_, k) => domainOf(read, k).values!);
  return {
    ...read,
    json: { ...json, values: stored },
    lower: lists.map((list) => list[0]),
    upper: lists.map((list) => list.at(-1)!),
  };
}

/** The values that element `k` may take, apart from its bounds. */
function domainOf(
  { domain, catalogues }: Pick<Variable, "domain" | "catalogues">,
  k: number,
): Domain {
  return catalogues?.[k] ?? domain;
}

/** The value of the domain that a bound equals up to rounding, or else the next one inside it. */
function roundInwards(domain: Domain, bound: number, key: "min" | "max"): number {
  if (!Number.isFinite(bound)) return bound;
  const snapped = snapTo(domain, bound);
  if (!Number.isNaN(snapped)) return snapped;
  return key === "min" ? ceilIn(domain, bound) : floorIn(domain, bound);
}

/** Reads the options `size` and `labels`, and records them in `json`. */
function readSize({ size, labels: given }: Record<string, unknown>, json: VariableJSON): Layout {
  const sizes = asList(size);
  const shape = (sizes ?? [size ?? []].flat()).map((length) => readCount(length, "size"));
  if (sizes?.length === 0 || size === null) readCount(size, "size");
  if (shape.length) json.size = sizes ? shape : shape[0];
  if (given === undefined) return { shape };
  const labels = readLabels(given, shape);
  json.labels = shape.length > 1 ? labels : labels[0]!;
  return {
    shape,
    axes: labels.map((list) => list ? Axis.of("labels", json.name, list) : undefined),
  };
}

/** Reads the option `over`, and records it in `json`. */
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

/** Whether a variable's shape, bounds or catalogue depend on the data. */
export function readsData({ json: { over, min, max, values } }: Variable): boolean {
  return over !== undefined || typeof values === "string" || isFromData(min) || isFromData(max);
}

/**
 * Recomputes a variable from changed data. Fixed values follow their keys. Throws if `over` no
 * longer names a set of keys. A bound or a catalogue that no longer fits only sets
 * `deferredError`, since the user's next call may change its data too.
 */
export function redeclare(variable: Variable, data: Data): Variable {
  const { name, type, values, fixed: _, ...options } = variable.json;
  if (options.over !== undefined) declare("binary", name, { over: options.over }, data);
  try {
    const fresh = declare(type, name, options, data, values);
    return variable.fixed ? withFixed(fresh, fixedAfter(variable, fresh)) : fresh;
  } catch (error) {
    if (!(error instanceof ModelError)) throw error;
    return { ...variable, deferredError: error };
  }
}

/**
 * The old variable's fixed values, laid out for `fresh`. They move by key, or by position along a
 * dimension without keys.
 */
function fixedAfter(
  { json, shape, axes, fixed }: Variable,
  fresh: Variable,
): Nested<number | null> {
  const misfit = (): ModelError =>
    new ModelError(
      `Variable ${show(json.name)}: its fixed values no longer fit. Free it, or fix it again.`,
    );
  if (fresh.shape.length !== shape.length) throw misfit();
  // By dimension: the old index of each new one, or -1 for a new key.
  const sources = fresh.shape.map((length, k) => {
    const old = axes?.[k];
    const now = fresh.axes?.[k];
    const isKeyed = json.labels === undefined && now !== undefined && now.keyLength > 0 &&
      now.keyLength === old?.keyLength;
    if (!isKeyed && length !== shape[k]) throw misfit();
    return Array.from({ length }, (_, at) => isKeyed ? old!.find(now!.keyAt(at)) : at);
  });
  const values = fresh.lower.map((_, at) => {
    const from = positionOf(at, fresh.shape).map((position, k) => sources[k][position - 1]);
    return from.includes(-1)
      ? null
      : fixed![from.reduce((sum, index, k) => sum * shape[k] + index, 0)];
  });
  return nest(values, fresh.shape);
}

/** One bound as a finite number, or null for no bound. */
function readBound(bound: unknown, key: "min" | "max", place: () => string): number | null {
  if (isAbsent(bound) || bound === (key === "min" ? -Infinity : Infinity)) {
    return null;
  }
  if (typeof bound === "string") return readCell(bound, place);
  // `place` is costly, so it is called only on the way to an error.
  return Number.isFinite(bound) ? bound as number + 0 : readFinite(bound, place());
}

/** Reads the option `labels`: one list for a vector, or for each dimension a list or null. */
function readLabels(input: unknown, shape: readonly number[]): (Label[] | null)[] {
  const given = asList(input);
  const isByDimension = shape.length > 1 || asList(given?.[0]) !== undefined;
  const lists = isByDimension ? given : [given];
  if (!given || lists?.length !== shape.length) {
    let wanted = `a list of ${shape.length} lists, one for each dimension`;
    if (shape.length === 1) wanted = "a list";
    if (!shape.length) wanted = "left out, since there is no size";
    throw new ModelError(`labels must be ${wanted}, but got ${show(input)}.`);
  }
  return lists.map((labels, axis) => {
    const list = asList(labels);
    if (labels === null && shape.length > 1) return null;
    if (list?.length !== shape[axis]) {
      throw new ModelError(
        `mismatched shapes: dimension ${axis + 1} has ${shape[axis]} elements, but its labels are ${
          show(labels)
        }.`,
      );
    }
    return list.map((label) => {
      if (typeof label === "string" || Number.isFinite(label)) return label as Label;
      throw new ModelError(`a label must be text or a number, but got ${show(label)}.`);
    });
  });
}

/** Reads a discrete variable's catalogue or grid, and records it in `json`. */
function readValues(input: unknown, json: VariableJSON): Range {
  const list = asList(input);
  if (list) {
    if (!list.length) throw new ModelError("the set of values is empty.");
    const values = list.map((value, k) =>
      typeof value === "string"
        ? readCell(value, () => `value ${k + 1}`)
        : readFinite(value, `value ${k + 1}`)
    );
    const domain = catalogue(values);
    json.values = values;
    return { domain, min: domain.values![0], max: domain.values!.at(-1)! };
  }
  if (!isRecord(input)) {
    throw new ModelError(
      `expected a list of values or { start, step, end }, or an expression of data, but got ${
        show(input)
      }.`,
    );
  }
  const given = readRecord(input, "the grid", ["start", "step", "end"]);
  const start = readFinite(given.start, "start");
  const step = readFinite(given.step, "step");
  if (start + step === start) {
    throw new ModelError(`a step of ${step} does not move from ${start}.`);
  }
  const isEndless = isAbsent(given.end) || given.end === step * Infinity;
  const end = isEndless ? step * Infinity : readFinite(given.end, "end");
  if ((end - start) * step < 0) {
    throw new ModelError(`the grid is empty: steps of ${step} from ${start} never reach ${end}.`);
  }
  json.values = isEndless ? { start, step } : { start, step, end };
  return {
    domain: grid(start, Math.abs(step)),
    min: Math.min(start, end),
    max: Math.max(start, end),
  };
}

/**
 * The value of element `k`'s domain that `value` equals up to rounding. Throws if there is none
 * within its bounds.
 */
export function domainValueOf(
  variable: Variable,
  k: number,
  value: unknown,
  place: string,
): number {
  const { json, lower, upper } = variable;
  const member = snapTo(domainOf(variable, k), readFinite(value, place));
  if ((member >= lower[k] && member <= upper[k]) || (member === 0 && json.orZero)) return member;
  const cause = Number.isNaN(member) ? "is not one of its values" : "is outside its bounds";
  throw new ModelError(`${place} cannot be ${value}, which ${cause}.`);
}

/**
 * The smallest and largest value of element `k`, counting the 0 of `orZero` and ignoring any fixed
 * value.
 */
export function hullOf({ json, lower, upper }: Variable, k: number): Interval {
  if (!json.orZero) return [lower[k], upper[k]];
  return lower[k] > upper[k] ? [0, 0] : [Math.min(0, lower[k]), Math.max(0, upper[k])];
}

/**
 * The domains and bounds of all the variables' elements, in order, as the solver takes them. A
 * fixed element has equal bounds. One with `orZero` gets its hull, and is listed as semi-continuous
 * if 0 lies outside its bounds.
 */
export function spaceOf(variables: readonly Variable[]): Space {
  const domains: Domain[] = [];
  const lower: number[] = [];
  const upper: number[] = [];
  const semicontinuous: Semicontinuous[] = [];
  for (const variable of variables) {
    variable.lower.forEach((low, k) => {
      const fixed = fixedValue(variable, k);
      const high = variable.upper[k];
      const [min, max] = hullOf(variable, k);
      if (fixed === undefined && low <= high && (min < low || high < max)) {
        semicontinuous.push({ variable: domains.length, low, high });
      }
      domains.push(domainOf(variable, k));
      lower.push(fixed ?? min);
      upper.push(fixed ?? max);
    });
  }
  return {
    domains,
    lower: Float64Array.from(lower),
    upper: Float64Array.from(upper),
    ...semicontinuous.length > 0 && { semicontinuous },
  };
}

/** The name of element `k` in messages and files: `x[2]`, or `x[Oslo]` if it has a key or a label. */
export function labelOf({ json: { name }, shape, axes }: Variable, k: number): string {
  return indexed(name, labelsAt(positionOf(k, shape), axes));
}

/**
 * Flattens a user's values for a variable to one entry for each element. Null or undefined stands
 * for a whole sub-array.
 */
export function flattenGiven({ json: { name }, shape, axes }: Variable, given: unknown): unknown[] {
  return unnest(
    given,
    shape,
    name,
    (entry) => entry,
    isAbsent,
    axes,
  ).flat;
}

/** The variable with some elements fixed. `null` frees an element, or the whole variable. */
export function withFixed(variable: Variable, given: unknown): Variable {
  const { fixed: _, ...json } = variable.json;
  if (isAbsent(given)) return { ...variable, json, fixed: undefined };
  const fixed = flattenGiven(variable, given).map((value, k) =>
    isAbsent(value) ? null : domainValueOf(variable, k, value, labelOf(variable, k))
  );
  return { ...variable, fixed, json: { ...json, fixed: nest(fixed, variable.shape)! } };
}

/** The value that element `k` is fixed at, if any. */
export function fixedValue({ fixed }: Variable, k: number): number | undefined {
  return fixed?.[k] ?? undefined;
}

/** The continuous relaxation of a variable: each element ranges over its hull. */
export function relaxed(variable: Variable): Variable {
  const hulls = variable.lower.map((_, k) => hullOf(variable, k));
  return {
    ...variable,
    json: { ...variable.json, type: "continuous", orZero: undefined },
    domain: CONTINUOUS,
    catalogues: undefined,
    lower: hulls.map(([low]) => low),
    upper: hulls.map(([, high]) => high),
  };
}
