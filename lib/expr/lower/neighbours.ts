/**
 * Evaluates `previous(key)` and `next(key)`: the neighbours of a key in its list or table. The list
 * is the first of these that applies:
 *
 * 1. the second argument, as in `previous(t, months)`;
 * 2. for an index, what its `for` runs through;
 * 3. for a row, its table;
 * 4. the lists of the model that have the key, if they agree.
 */
import { AmbiguityError, ModelError, show } from "../../base/error.ts";
import type { Axis } from "../keys/axis.ts";
import { type Cell, isSameKey, showKey } from "../keys/keys.ts";
import { memoisedByIdentity } from "../keys/memo.ts";
import {
  type CallSyntax,
  isNeighbourCall,
  mentions,
  printSyntax,
  showSyntax,
  type Syntax,
} from "../syntax/syntax.ts";
import {
  type Collection,
  dependsOnVariables,
  describeEntry,
  type Entry,
  hasText,
  indexSetOf,
  isCell,
  isCollection,
  isDictionary,
  isList,
  isRow,
  isTable,
  keyFrom,
  leadingAxis,
  lengthOf,
  memberAt,
} from "../values/entries.ts";
import { positionOf } from "../values/positions.ts";
import type { Tensor } from "../values/tensor.ts";
import { nameOfIndexSet } from "./comprehensions.ts";
import { type Evaluator, quoting } from "./evaluator.ts";
import { indexLabel, type Place, type Sequence } from "./scope.ts";

/** The value of a call for which `isNeighbourCall` holds. */
export function evaluateNeighbour(evaluator: Evaluator, call: CallSyntax): Entry {
  const { sequence, position } = neighbourOf(evaluator, call);
  return sequence.at(position);
}

function neighbourOf(evaluator: Evaluator, call: CallSyntax): Place {
  const { name, items } = call;
  if (items.length < 1 || items.length > 2) {
    throw new ModelError(`${name} takes a key, and perhaps its list, as in ${name}(t, months).`);
  }
  const step = name === "next" ? 1 : -1;
  let place = placeOf(evaluator, call, step);
  while (!place.sequence.isEndless && !hasNeighbour(place, step)) {
    const wider = placeInWhole(evaluator, place);
    if (!wider) throw endError(call, place, step);
    place = wider;
  }
  return { sequence: place.sequence, position: place.position + step };
}

function hasNeighbour({ sequence, position }: Place, step: number): boolean {
  return position + step >= 0 && position + step < sequence.length;
}

/** Where the first argument of a call stands. */
function placeOf(evaluator: Evaluator, call: CallSyntax, step: number): Place {
  const { scope } = evaluator;
  const [subject, source] = call.items;
  if (!source) {
    if (isNeighbourCall(subject) && !scope.has(subject.name)) {
      return neighbourOf(evaluator, subject);
    }
    const index = subject.kind === "name" && !subject.isQuoted &&
      scope.bindings.findLast(({ name }) => name === subject.name);
    if (index && index.place) return index.place;
  }
  const key = evaluator.settled(evaluator.evaluateKey(subject));
  const list = source && evaluator.settled(evaluator.evaluateKey(source));
  return quoting(call, () => {
    if (dependsOnVariables(key)) {
      throw new ModelError(`a variable is no key. Write x[${call.name}(t)] for its neighbour.`);
    }
    if (source) return placeInList(key, list, source);
    if (!isRow(key)) return placeAmongLists(evaluator, keyFrom(key), call, step);
    return { sequence: sequenceOf(key.table, nameSyntax(key.table.axis.name)), position: key.row };
  });
}

function nameSyntax(name: string): Syntax {
  return { kind: "name", name };
}

function sequenceOf(list: Tensor | Collection, source: Syntax): Sequence {
  return { length: lengthOf(list), at: (position) => memberAt(list, position), source };
}

function placeInList(key: Entry, list: Entry, source: Syntax): Place {
  if (!isList(list) || dependsOnVariables(list)) {
    const found = isList(list) ? "variables" : describeEntry(list);
    throw new ModelError(
      `expected a list or a table of data, but ${showSyntax(source)} is ${found}.`,
    );
  }
  const axis = indexSetOf(list, nameOfIndexSet(source));
  const context = { axis, length: axis.length, name: () => printSyntax(source), isCounter: false };
  const position = isRow(key) ? positionOf(key, context) - 1 : axis.require(keyFrom(key));
  return { sequence: sequenceOf(list, source), position };
}

/**
 * The place of a key that no index runs through. The sets that variables are declared over are
 * searched first, and then the data's tables, dictionaries and lists of text.
 */
function placeAmongLists({ scope }: Evaluator, key: Cell[], call: CallSyntax, step: number): Place {
  const placesIn = (sets: Iterable<Axis>): Place[] =>
    Array.from(sets).flatMap((set) => {
      const positions = set.findAll(key);
      return positions.length === 1 ? { sequence: keysOf(set), position: positions[0] } : [];
    });
  let places = placesIn(scope.indexSets);
  if (!places.length) {
    places = placesIn(
      Array.from(scope.values).flatMap(([name, entry]) =>
        isListOfKeys(entry) ? indexSetOf(entry, name) : []
      ),
    );
  }
  const advice = `Name the list, as in ${call.name}(${printSyntax(call.items[0])}, list).`;
  if (!places.length) throw new ModelError(`${showKey(key)} is a key of no list. ${advice}`);
  const neighbours = places.map((place) =>
    hasNeighbour(place, step) ? keyFrom(place.sequence.at(place.position + step)) : []
  );
  const other = neighbours.findIndex((cells) =>
    cells.length !== neighbours[0].length ||
    cells.some((cell, part) => !isSameKey(cell, neighbours[0][part]))
  );
  if (other < 0) return places[0];
  throw new AmbiguityError(
    `${showKey(key)} has one neighbour in ${
      showSyntax(places[0].sequence.source)
    }, and another in ` +
      `${showSyntax(places[other].sequence.source)}. ${advice}`,
  );
}

function isListOfKeys(entry: Entry): entry is Tensor | Collection {
  return isTable(entry) || isDictionary(entry) ||
    isCollection(entry) && hasText(entry) && isFlat(entry);
}

const isFlat = memoisedByIdentity(({ entries }: Collection) => entries.every(isCell));

function keysOf(set: Axis): Sequence {
  const at = (position: number): Entry => {
    const key = set.keyAt(position);
    return key.length === 1 ? key[0] : { entries: key };
  };
  return { length: set.length, at, source: nameSyntax(set.name) };
}

/**
 * For a place in a slice such as `months[2:end]`, the same place in `months`. Slicing off the first
 * key is a way to guard `previous`, so the second must still find it.
 */
function placeInWhole(evaluator: Evaluator, { sequence, position }: Place): Place | undefined {
  const { scope } = evaluator;
  const { source } = sequence;
  const isDefined = source.kind === "name" && scope.definitions.has(source.name) &&
    !scope.bindings.slice(0, sequence.outerBindings).some(({ name }) => name === source.name);
  const slice = isDefined ? scope.definitions.get(source.name)! : source;
  if (slice.kind !== "index" || slice.items.length !== 1) return undefined;
  const [range] = slice.items;
  if (range.kind !== "range" || range.items.length !== 2) return undefined;
  const { bindings, end } = scope;
  // The slice is read as it was when its loop began, or for a definition, with no indexes.
  scope.bindings = bindings.slice(0, isDefined ? 0 : sequence.outerBindings);
  try {
    const whole = evaluator.settled(evaluator.evaluateDeclared(slice.target)) as
      | Tensor
      | Collection;
    scope.end = lengthOf(whole);
    const at = evaluator.evaluateRange(range.items).at(position) - 1;
    // A range of numeric keys, as in cost[2026:2030], is no slice.
    const isSlice = !leadingAxis(whole)?.hasNumericKeys || mentions(range, ["end"]);
    return isSlice ? { sequence: sequenceOf(whole, slice.target), position: at } : undefined;
  } finally {
    scope.bindings = bindings;
    scope.end = end;
  }
}

/** The error for the key before the first, or after the last. It shows the ways to guard the call. */
function endError(call: CallSyntax, { sequence, position }: Place, step: number): ModelError {
  const member = sequence.at(position);
  const label = indexLabel(member);
  const subject = printSyntax(call.items[0]);
  const edge = isCell(member)
    ? JSON.stringify(label)
    : `${printSyntax(sequence.source)}[${step > 0 ? "end" : 1}]`;
  return new ModelError(
    `${showSyntax(call)} has no value, since ${show(label)} is the ${
      step > 0 ? "last" : "first"
    } ` +
      `in ${showSyntax(sequence.source)}. Leave it out with: if ${subject} != ${edge}. ` +
      `Or give it a term of its own: (${subject} == ${edge} ? … : …).`,
  );
}
