/**
 * Reads the catalogues of a discrete variable that are more than a plain list of numbers: an
 * expression of data, or lists of lists, which give each element values of its own.
 */
import { locate, ModelError, show } from "../../base/error.ts";
import type { Axes, Axis } from "../../expr/keys/axis.ts";
import { permutationByKey, unalignedDictionaryError } from "../../expr/keys/pairing.ts";
import {
  type Collection,
  describeEntry,
  entriesOf,
  type Entry,
  entryAt,
  isDictionary,
  isList,
  isTable,
  leadingAxis,
  lengthOf,
  toValue,
} from "../../expr/values/entries.ts";
import { itemsOf, sizeOf, type Tensor } from "../../expr/values/tensor.ts";
import type { VariableJSON } from "../../formats/model_json.ts";
import { indexed } from "../../formats/shapes.ts";
import { asList, pairsOf } from "../../formats/validate.ts";
import { catalogue, type Domain } from "../../problem/domain.ts";
import { entryToJSON, readDatum } from "./data.ts";
import { type Data, evaluate } from "./from_data.ts";

/** The shape of a variable, and the keys along each dimension that has them. */
export interface Layout {
  readonly shape: readonly number[];
  readonly axes?: Axes;
}

interface Catalogues extends Layout {
  /** The `values` of the declaration, as model JSON stores them. */
  readonly json: VariableJSON["values"];
  /** All the values that any element may take. */
  readonly domain: Domain;
  /** By element. Unset if there is one catalogue for all. */
  readonly catalogues?: readonly Domain[];
}

type List = Tensor | Collection;

/** Whether `values` is an expression, or a list or a dictionary of lists. */
export function isComposite(values: unknown): boolean {
  if (typeof values === "string") return true;
  const parts = asList(values) ?? pairsOf(values)?.map(([, part]) => part);
  return asList(parts?.[0]) !== undefined || pairsOf(parts?.[0]) !== undefined;
}

/**
 * Reads `values` for which `isComposite` holds. `declared` is what the variable's options say of
 * its shape. If they say nothing, the shape is that of the lists around the catalogues.
 */
export function readCatalogues(values: unknown, declared: Layout, data: Data): Catalogues {
  const isText = typeof values === "string";
  try {
    const entry = isText ? evaluate(values, data).entry : readDatum("values", values);
    const json = isText ? values : entryToJSON(entry) as VariableJSON["values"];
    const list = requireList(entry, "it");
    if (!holdsLists(list)) return { ...declared, json, domain: catalogueOf(list, "values") };
    const layout = declared.shape.length ? declared : layoutOf(list);
    const catalogues = byElement(list, layout);
    const domain = catalogue([...new Set(catalogues)].flatMap(({ values }) => [...values!]));
    return { ...layout, json, domain, catalogues };
  } catch (error) {
    throw isText ? locate(error, `values ${show(values)}, as an expression of data`) : error;
  }
}

function requireList(entry: Entry, subject: string): List {
  if (isTable(entry)) {
    const columns = [...entry.columns.keys()].map(show).join(", ");
    throw new ModelError(`${subject} is a table. Give one of its columns: ${columns}.`);
  }
  if (isList(entry)) return entry;
  throw new ModelError(`expected a list of values, but ${subject} is ${describeEntry(entry)}.`);
}

function holdsLists(list: List): boolean {
  return lengthOf(list) > 0 && isList(entryAt(list, 0));
}

/** The shape and keys of the lists around the catalogues, going by the first at each depth. */
function layoutOf(outermost: List): Layout {
  const isColumn = lengthOf(outermost) > 1 && !leadingAxis(outermost) &&
    entriesOf(outermost).every((row) => isList(row) && lengthOf(row) === 1 && !holdsLists(row));
  if (isColumn) {
    throw new ModelError(
      "each list has one value, as in a CSV file of one column. For one catalogue of them all, " +
        "flatten the lists. For an element with each, give the size.",
    );
  }
  const shape: number[] = [];
  const axes: (Axis | undefined)[] = [];
  for (let list = outermost; holdsLists(list); list = entryAt(list, 0) as List) {
    shape.push(lengthOf(list));
    const axis = leadingAxis(list);
    // A variable's elements have an order, which the keys of a dictionary lack.
    axes.push(isDictionary(list) ? axis!.select([...list.entries.keys()], "keyed", "set") : axis);
  }
  return { shape, axes: axes.some(Boolean) ? axes : undefined };
}

/** The catalogue of each element. As with bounds, one at an outer level serves all below it. */
function byElement(outermost: List, { shape, axes }: Layout): Domain[] {
  const catalogues: Domain[] = [];
  // Elements with equal values share one domain, as they do under a single catalogue.
  const shared = new Map<string, Domain>();
  const visit = (entry: Entry, path: readonly (string | number)[]): void => {
    const place = indexed("values", path);
    const list = requireList(entry, place);
    const depth = path.length;
    if (!holdsLists(list)) {
      const domain = catalogueOf(list, place);
      const key = String(domain.values);
      if (!shared.has(key)) shared.set(key, domain);
      for (let k = sizeOf(shape.slice(depth)); k > 0; k--) catalogues.push(shared.get(key)!);
      return;
    }
    const axis = axes?.[depth];
    const keys = leadingAxis(list);
    if (isDictionary(list) && !axis) throw unalignedDictionaryError(list.axis);
    const order = axis && keys && permutationByKey(axis, keys);
    if (lengthOf(list) !== shape[depth]) {
      throw new ModelError(
        `mismatched shapes: ${place} has ${lengthOf(list)} lists, ` +
          `but the size is ${shape.join("×")}.`,
      );
    }
    for (let k = 0; k < shape[depth]; k++) {
      visit(entryAt(list, order?.[k] ?? k), [...path, axis?.labelAt(k) ?? k + 1]);
    }
  };
  visit(outermost, []);
  return catalogues;
}

function catalogueOf(list: List, place: string): Domain {
  if (!lengthOf(list)) throw new ModelError(`the set of ${place} is empty.`);
  const values = itemsOf(toValue(list, () => place)).map((item) => item.constant);
  const bad = values.findIndex((value) => !Number.isFinite(value));
  if (bad < 0) return catalogue(values);
  throw new ModelError(`in ${place}, value ${bad + 1} is ${values[bad]}, not a finite number.`);
}
