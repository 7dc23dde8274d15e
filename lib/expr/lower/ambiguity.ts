/**
 * A static check of a statement that has been lowered, for text that evaluates without error but
 * may not mean what its writer thinks. It throws an `AmbiguityError` for:
 *
 * - an `=>` that is neither clearly `>=` nor clearly an implication;
 * - a text that is tested for equality with data in which it never occurs, and is probably
 *   misspelt;
 * - dates in different formats, numbers too long to match a code, and text with no clear order.
 *
 * The check traces each operand back to the lists of data that it can take values from, its
 * sources. So it does not depend on which comparisons a filter happened to evaluate.
 */
import { AmbiguityError, shorten, show, suggest } from "../../base/error.ts";
import { PackedSum } from "../syntax/packed_sum.ts";
import {
  CHOICE,
  type ForSyntax,
  IMPLIES,
  isCallOf,
  isNeighbourCall,
  isQuoted,
  MEMBER,
  printOperand,
  printSyntax,
  showSyntax,
  type Syntax,
} from "../syntax/syntax.ts";
import { parseMoment } from "../keys/dates.ts";
import {
  type Collection,
  hasText,
  isBooleanList,
  isList,
  isTable,
  lengthOf,
} from "../values/entries.ts";
import { Inventory } from "../values/inventory.ts";
import { isBlank, parseNumber } from "../keys/keys.ts";
import type { Tensor } from "../values/tensor.ts";
import { isMask } from "../syntax/masks.ts";
import type { Scope } from "./scope.ts";

/** A list, a dictionary, a table or a column of the data. */
type Source = Tensor | Collection;

/** An index of a comprehension around the AST being checked. */
interface BoundIndex {
  readonly name: string;
  /** The sources of its domain. */
  readonly sources: Source[];
  /** The quoted words of its domain, if that is a literal list. */
  readonly texts: string[];
}

/** The English name of a month or a weekday, in full or shortened. */
const CALENDAR_WORD =
  /^(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun)(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember|s|day|sday|nesday|rs|rsday|urday)?$/i;

/**
 * Throws an `AmbiguityError` if a statement is ambiguous. It must have been lowered in this scope.
 */
export function checkAmbiguity(syntax: Syntax, scope: Scope): void {
  new AmbiguityChecker(scope).visit(syntax);
}

/** The quoted words of a literal list. Any other AST has none. */
function quotedTextsIn(list: Syntax): string[] {
  return list.kind === "array" ? list.items.flatMap((item) => isQuoted(item) ? item.name : []) : [];
}

class AmbiguityChecker {
  /** The indexes in scope, the outermost first. */
  private readonly indexes: BoundIndex[] = [];

  constructor(private readonly scope: Scope) {}

  visit(syntax: Syntax): void {
    if (syntax.kind === "number" || syntax.kind === "name") return;
    if (syntax.kind === "for") return this.inComprehension(syntax, (item) => this.visit(item));
    if (syntax.kind === "index") this.visit(syntax.target);
    // Monomials need no check, so a packed sum is not unpacked: its other terms are in `lefts`.
    for (const item of syntax instanceof PackedSum ? syntax.lefts : syntax.items) this.visit(item);
    if (syntax.kind === "compare") {
      if (syntax.isArrow) this.checkArrow(syntax.items);
      syntax.operators.forEach((operator, k) => {
        this.checkOperand(syntax.items[k], operator, syntax.items[k + 1]);
        this.checkOperand(syntax.items[k + 1], operator, syntax.items[k]);
      });
    } else if (isCallOf(syntax, IMPLIES)) {
      this.checkImplication(syntax.items);
    } else if (isCallOf(syntax, MEMBER)) {
      const [sought, list] = syntax.items;
      for (const item of list.kind === "array" ? list.items : [list]) {
        this.checkOperand(item, "==", sought);
      }
      this.checkDates(sought, list);
    }
  }

  /** Does some work on each clause and then on the term, with the indexes in scope. */
  private inComprehension<T>(
    { items, indexes }: ForSyntax,
    work: (item: Syntax) => T,
  ): T {
    const { length } = this.indexes;
    indexes.forEach((pattern, k) => {
      work(items[k + 1]);
      const sources = pattern ? this.sourcesOf(items[k + 1]) : [];
      const texts = quotedTextsIn(items[k + 1]);
      for (const name of [pattern ?? []].flat()) this.indexes.push({ name, sources, texts });
    });
    const result = work(items[0]);
    this.indexes.length = length;
    return result;
  }

  private indexNamed(name: string): BoundIndex | undefined {
    return this.indexes.findLast((index) => index.name === name);
  }

  /** The lists of data that an expression takes its values from. Arithmetic has none. */
  private sourcesOf(syntax: Syntax): Source[] {
    const inColumn = (owner: Syntax, name?: string): Source[] =>
      this.sourcesOf(owner).map((list) => isTable(list) && list.columns.get(name!) || list);
    switch (syntax.kind) {
      case "name": {
        if (syntax.isQuoted) return [];
        const entry = this.scope.values.get(syntax.name);
        const declared = entry !== undefined && isList(entry) ? [entry] : [];
        return this.indexNamed(syntax.name)?.sources ?? declared;
      }
      case "field":
        return inColumn(syntax.items[0], syntax.name);
      case "index": {
        const last = syntax.items.at(-1);
        return inColumn(syntax.target, last && isQuoted(last) ? last.name : undefined);
      }
      case "for":
        return this.inComprehension(syntax, (item) => this.sourcesOf(item));
      case "array": {
        if (syntax.items[0]?.kind === "for") return this.sourcesOf(syntax.items[0]);
        const texts = quotedTextsIn(syntax);
        const sources = syntax.items.flatMap((item) => this.sourcesOf(item));
        return texts.length ? [...sources, { entries: texts }] : sources;
      }
      case "call":
        return syntax.name === "unique" || isNeighbourCall(syntax)
          ? this.sourcesOf(syntax.items[0])
          : [];
      default:
        return [];
    }
  }

  private inventoriesOf(syntax: Syntax): Inventory[] {
    return this.sourcesOf(syntax).map(Inventory.of);
  }

  /** Checks one operand of a comparison, `side`, against the data that the other draws on. */
  private checkOperand(side: Syntax, operator: string, other: Syntax): void {
    if (side.kind === "number" && Number.isSafeInteger(Math.round(side.value))) return;
    if (other.kind !== "number") this.checkDates(side, other);
    const isEquality = operator === "==" || operator === "!=";
    if (side.kind === "number" && isEquality) this.checkDigits(side, other);
    if (side.kind !== "name") return;
    const index = side.isQuoted ? undefined : this.indexNamed(side.name);
    const value = side.isQuoted ? side.name : this.scope.values.get(side.name);
    const texts = index?.texts ?? (typeof value === "string" ? [value] : []);
    const sources = texts.length ? this.sourcesOf(other).filter(lengthOf) : [];
    // A declared name in quotes is read as a name, unless it stands beside text.
    const isName = side.isQuoted && this.scope.has(side.name) &&
      (this.scope.namesText(side.name) || !sources.some(hasText));
    if (!sources.length || isName) return;
    for (const text of texts.filter((given) => !isBlank(given))) {
      if (!isEquality) this.checkOrder(text, sources.map(Inventory.of));
      else this.checkMatch(text, other, !side.isQuoted && !index);
    }
  }

  /**
   * Refuses a text that equals nothing in the sources of `other`. With `isDatum`, the text was
   * given as data, and may occur in any list instead, as a depot does that is not among the
   * customers.
   */
  private checkMatch(text: string, other: Syntax, isDatum: boolean): void {
    const inventories = this.inventoriesOf(other);
    const isNumber = !Number.isNaN(parseNumber(text)) &&
      !inventories.some(({ texts }) => texts.size);
    const isDate = parseMoment(text) && inventories.some(({ samples }) => samples.date);
    if (isNumber || isDate || inventories.some((list) => list.has(text))) return;
    if (isDatum && this.scope.inventories().some((list) => list.has(text))) return;
    const known = inventories.flatMap(({ texts }) => [...texts]);
    const hint = suggest(text, known) ||
      ` It has ${shorten(known.slice(0, 9).map(show).join(", ")) || "no text"}.`;
    throw new AmbiguityError(
      `${show(text)} is equal to nothing in ${showSyntax(other)}.${hint} ` +
        'For text that may be absent, give a list as data, and test with "in".',
    );
  }

  /** Refuses to compare a date that starts with the year with one in another format. */
  private checkDates(side: Syntax, other: Syntax): void {
    const sampleOf = (operand: Syntax, kind: "date" | "ambiguousDate"): string | undefined => {
      const entry = operand.kind === "name" &&
        (operand.isQuoted ? operand.name : this.scope.values.get(operand.name));
      const inventories = typeof entry === "string"
        ? [Inventory.of({ entries: [entry] })]
        : this.inventoriesOf(operand);
      return inventories.find(({ samples }) => samples[kind])?.samples[kind];
    };
    const date = sampleOf(side, "date");
    const ambiguous = date && sampleOf(other, "ambiguousDate");
    if (!ambiguous) return;
    throw new AmbiguityError(
      `${showSyntax(other)} has ${show(ambiguous)}, which cannot be compared with the date ${
        show(date)
      }. ` +
        "Give dates as Date values, or as text that starts with the year, such as 2026-03-15.",
    );
  }

  /** Refuses to compare long codes with a literal that is too long for a double to hold exactly. */
  private checkDigits(number: Syntax, other: Syntax): void {
    if (!this.inventoriesOf(other).some(({ samples }) => samples.longCode)) return;
    throw new AmbiguityError(
      `${printSyntax(number)} has more digits than a number holds, so it cannot name a code of ` +
        `${showSyntax(other)}. Write it in quotes.`,
    );
  }

  /**
   * Refuses an inequality of text if the order of characters is unnatural: "W10" < "W9", "Feb" <
   * "Jan".
   */
  private checkOrder(text: string, inventories: Inventory[]): void {
    if (parseMoment(text) || !Number.isNaN(parseNumber(text)) || text.includes(":")) return;
    // With its numbers padded, text compares in natural order.
    const padded = (word: string): string =>
      word.replace(/\d+/g, (digits) => digits.padStart(20, "0"));
    const other = inventories.flatMap(({ texts }) => [...texts]).find((word) => {
      const areCalendarWords = CALENDAR_WORD.test(word) && CALENDAR_WORD.test(text);
      return word !== text && (areCalendarWords || (word < text) !== (padded(word) < padded(text)));
    });
    if (other === undefined) return;
    throw new AmbiguityError(
      "text is in the order of its characters, which may not be the one meant for " +
        `${show(other)} and ${show(text)}. ` +
        'Compare a column of numbers or dates, or list what is meant after "in".',
    );
  }

  /** Whether an AST is a comparison, a predicate, a binary variable or boolean data. */
  private isBoolean(syntax: Syntax): boolean {
    const { scope } = this;
    if (syntax.kind === "number") return syntax.isTruth === true;
    const isData = (syntax.kind === "field" || syntax.kind === "index" || syntax.kind === "name") &&
      this.sourcesOf(syntax).some((list) => !hasText(list) && isBooleanList(list));
    if (isData || syntax.kind === "call" && /^(allDifferent|sos[12])$/.test(syntax.name)) {
      return true;
    }
    if (isCallOf(syntax, CHOICE)) {
      return syntax.items.slice(1).every((item) => this.isBoolean(item));
    }
    return isMask(syntax, (name) => {
      if (this.indexNamed(name)) return false;
      const entry = scope.values.get(name);
      return scope.binaries.has(name) || typeof entry === "boolean";
    });
  }

  /** Refuses an `=>` that was parsed as `>=`, if a boolean operand suggests an implication. */
  private checkArrow(sides: Syntax[]): void {
    const at = sides.findIndex((side) => this.isBoolean(side));
    if (at < 0) return;
    const [given, then] = sides.slice(Math.max(0, at - 1));
    const asTest = (side: Syntax): string =>
      `${printOperand(side)} ${this.isBoolean(side) ? "== 1" : "> 0"}`;
    throw new AmbiguityError(
      `"=>" beside the binary ${showSyntax(sides[at])} could be an implication, or ">=". ` +
        `Write ${asTest(given)} => ${asTest(then)}, ` +
        `or ${printOperand(given)} >= ${printOperand(then)}.`,
    );
  }

  /** Refuses an `=>` that was parsed as an implication, if a numeric operand suggests `>=`. */
  private checkImplication([given, then]: Syntax[]): void {
    // The operand that is written next to the arrow: `end` is -1 for the last, and 0 for the first.
    const nearest = (syntax: Syntax, end: number): Syntax => {
      const isJoined = syntax.kind === "call" && /^(and|or|\$implies)$/.test(syntax.name);
      return isJoined ? nearest(syntax.items.at(end)!, end) : syntax;
    };
    const side = [nearest(given, -1), nearest(then, 0)].find((item) => !this.isBoolean(item));
    if (!side) return;
    throw new AmbiguityError(
      `beside a comparison "=>" is an implication, but ${
        showSyntax(side)
      } is neither a comparison ` +
        "nor a binary. " +
        `Compare it, as in ${printOperand(side)} > 0, or write >= for "at least".`,
    );
  }
}
