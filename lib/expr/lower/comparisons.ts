/** Comparisons and membership, where the sides may be keys and not numbers. */
import { ModelError } from "../../base/error.ts";
import {
  CONNECTIVES,
  holdsQuotes,
  IMPLIES,
  isQuoted,
  MEMBER,
  mentions,
  namesIn,
  printSyntax,
  type Syntax,
} from "../syntax/syntax.ts";
import type { Axis } from "../keys/axis.ts";
import type { Call } from "../values/calls.ts";
import {
  axisAlong,
  type Collection,
  describeEntry,
  type Entry,
  entryAt,
  hasText,
  isCell,
  isCollection,
  isList,
  isTable,
  isValue,
  lengthOf,
} from "../values/entries.ts";
import { AMONG, comparisonCall } from "../values/logic.ts";
import { isRelated, matchAll, membership } from "../values/matching.ts";
import { pairing } from "../keys/pairing.ts";
import { holdsVariables, isVector, type Tensor, toNumber, type Value } from "../values/tensor.ts";
import { quote } from "./clauses.ts";
import { LEAST_INDEXED, type Lookup, lookupFor, sidesBy } from "./filters.ts";
import { isBuiltInName, type Scope } from "./scope.ts";

type CompareSyntax = Extract<Syntax, { kind: "compare" }>;
type CallSyntax = Extract<Syntax, { kind: "call" }>;

/** What comparisons ask of the lowering. */
interface Host {
  read(syntax: Syntax): Entry;
  /** The numbers that an entry stands for, which was read from this syntax. */
  numbersOf(entry: Entry, syntax: Syntax): Value;
  apply(call: Call, args: Value[], syntax: Syntax): Value;
  /** As `read`, where text in quotes is text even if it has been declared. */
  readKey(syntax: Syntax): Entry;
}

export class Comparisons {
  /** By mask, for one statement. */
  private readonly lookups = new Map<Syntax, MaskLookup | undefined>();

  constructor(private readonly scope: Scope, private readonly host: Host) {}

  begin(): void {
    if (this.lookups.size) this.lookups.clear();
  }

  compare(syntax: CompareSyntax): Value {
    const sides = this.sidesOf(syntax);
    if (!sides.isOfKeys) {
      const values = sides.entries.map((entry, k) => this.host.numbersOf(entry, syntax.items[k]));
      return this.host.apply(comparisonCall(syntax.operators), values, syntax);
    }
    return matchAll(sides.entries, (own) => this.isChain(syntax, own));
  }

  member(syntax: CallSyntax): Value {
    const { host } = this;
    const [sought, list] = this.entriesOf(syntax.items);
    if (!isList(list)) {
      throw new ModelError(
        `after "in" must come a list, but ${quote(syntax.items[1])} is ${describeEntry(list)}.`,
      );
    }
    if ([sought, list].some((entry) => isValue(entry) && holdsVariables(entry))) {
      const values = [sought, list].map((entry, k) => host.numbersOf(entry, syntax.items[k]));
      return host.apply(AMONG, values, syntax);
    }
    return membership(
      sought,
      list,
      printSyntax(syntax.items[1]),
      syntax.items[0].kind === "array",
      this.scope.areCodes,
    );
  }

  /** The test after `if`. */
  holds(test: Syntax): boolean {
    if (test.kind === "call" && CONNECTIVES.test(test.name)) {
      const holds = (item: Syntax) => this.holds(item);
      if (test.name === IMPLIES) return !holds(test.items[0]) || holds(test.items[1]);
      return test.name === "and"
        ? test.items.every(holds)
        : test.items.some(holds) === (test.name === "or");
    }
    const numberOf = (entry: Entry, side: Syntax) =>
      toNumber(this.host.numbersOf(entry, side), "the test after if");
    if (test.kind !== "compare") return numberOf(this.host.read(test), test) !== 0;
    const { entries, isOfKeys } = this.sidesOf(test);
    return this.isChain(
      test,
      isOfKeys ? entries : entries.map((entry, k) => numberOf(entry, test.items[k])),
    );
  }

  /** The positions at which a mask is true, if it compares columns with outer indexes. */
  lookUp(mask: Syntax, length: number, axis?: Axis): Tensor | undefined {
    const mayHelp = length >= LEAST_INDEXED && this.scope.bindings.length > 0 &&
      (mask.kind === "compare" || mask.kind === "call");
    if (!mayHelp) return undefined;
    if (!this.lookups.has(mask)) this.lookups.set(mask, this.maskLookup(mask, length, axis));
    const own = this.lookups.get(mask);
    const positions = own?.length === length && own.axis === axis ? own.find() : undefined;
    return positions &&
      {
        shape: [positions.length],
        items: Float64Array.from(positions, (at) => at + 1),
        order: "keyed",
      };
  }

  /** A mask is a test in which each column stands for its element at one position. */
  private maskLookup(mask: Syntax, length: number, axis?: Axis): MaskLookup | undefined {
    const { scope, host } = this;
    const outer = scope.bindings.map(({ name }) => name).concat("end");
    const columns = new Map<Syntax, Tensor | Collection>();
    const isColumn = (side: Syntax): boolean => {
      if (mentions(side, outer) || isQuoted(side)) return false;
      const entry = host.read(side);
      const fits = isList(entry) && !isTable(entry) && lengthOf(entry) === length &&
        axisAlong(entry)?.kind !== "dictionary" && !isList(entryAt(entry, 0)) &&
        (isCollection(entry) || !holdsVariables(entry)) &&
        !(axis && axisAlong(entry) && pairing(axis, axisAlong(entry)!));
      if (fits) columns.set(side, entry);
      return fits;
    };
    const isSingle = (side: Syntax) => isQuoted(side) || !isList(host.read(side));
    const atPosition = (test: Syntax): Syntax | undefined => {
      if (isColumn(test)) {
        const name = `$column${columns.size}`;
        names.set(name, columns.get(test)!);
        return { kind: "name", name };
      }
      if (test.kind !== "compare" && test.kind !== "call") return undefined;
      const items = test.kind === "call" && CONNECTIVES.test(test.name)
        ? test.items.map(atPosition)
        : test.kind === "compare" || test.name === MEMBER
        ? test.items.map((side, k) =>
          (test.kind === "call" && k === 1)
            ? side
            : isColumn(side)
            ? atPosition(side)
            : isSingle(side)
            ? side
            : undefined
        )
        : [undefined];
      return items.includes(undefined) ? undefined : { ...test, items: items as Syntax[] };
    };
    const names = new Map<string, Tensor | Collection>();
    const test = scope.isMask(mask) && mentions(mask, outer) ? atPosition(mask) : undefined;
    if (!test || !names.size) return undefined;
    const at = <T>(position: number, work: () => T): T => {
      const { bindings, bindings: { length } } = scope;
      for (const [name, column] of names) bindings.push({ name, value: entryAt(column, position) });
      try {
        return work();
      } finally {
        bindings.length = length;
      }
    };
    const lookup = lookupFor([test], {
      length,
      ...sidesBy([...names.keys()], outer, []),
      readOwn: (side, position) => at(position, () => host.read(side)),
      readGiven: (side) => host.read(side),
      isDeclared: (side) => namesIn(side).some((name) => scope.has(name)),
    });
    return lookup &&
      {
        length,
        axis,
        find: () => lookup()?.filter((position) => at(position, () => this.holds(test))),
      };
  }

  private isChain({ operators }: CompareSyntax, sides: readonly Entry[]): boolean {
    return operators.every((operator, k) =>
      isRelated(sides[k], operator, sides[k + 1], this.scope.areCodes)
    );
  }

  /** Beside text, what is in quotes is text, whatever has been declared. */
  private entriesOf(items: readonly Syntax[]): Entry[] {
    const { host } = this;
    const entries = items.map((item) => host.read(item));
    if (!items.some(holdsQuotes)) return entries;
    const isBesideText = entries.some((entry, k) =>
      !isQuoted(items[k]) && (hasText(entry) || isSpelt(entry))
    );
    if (!isBesideText) return entries;
    const isBesideWords = entries.some((entry, k) => !isQuoted(items[k]) && hasText(entry));
    return entries.map((entry, k) =>
      holdsQuotes(items[k]) &&
        (isBesideWords || !namesIn(items[k]).some((name) => this.scope.has(name)))
        ? host.readKey(items[k])
        : entry
    );
  }

  private sidesOf({ items, operators }: CompareSyntax): { entries: Entry[]; isOfKeys: boolean } {
    const entries = this.entriesOf(items);
    // Beside a plain number, text in quotes is more likely a misspelt name.
    const hasWords = entries.some((entry, k) =>
      hasText(entry) &&
      (!isQuoted(items[k]) || !isBuiltInName(entry as string) && entries.every(isCell))
    );
    const isOfCodes = entries.some(isSpelt) &&
      operators.every((operator) => operator === "==" || operator === "!=") &&
      entries.every((entry) => isCell(entry) || isCollection(entry) || isVector(entry as Value));
    const isOfKeys = (hasWords || isOfCodes) &&
      !entries.some((entry) => isValue(entry) && holdsVariables(entry));
    return { entries, isOfKeys };
  }
}

/** Whether it keeps the text that its numbers were given as. */
function isSpelt(entry: Entry): boolean {
  return typeof entry === "string" || typeof (entry as Tensor).cells?.[0] === "string";
}

interface MaskLookup {
  readonly length: number;
  readonly axis?: Axis;
  readonly find: Lookup;
}
