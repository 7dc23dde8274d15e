/**
 * Looks over a whole statement for spellings that run, but could mean something else: an `=>` that is
 * neither plainly `>=` nor an implication, and text that matches nothing. It goes by the data that each
 * side draws on, so it does not matter which tests a filter happened to reach.
 */
import { AmbiguityError, shorten, show, suggest } from "../../base/error.ts";
import { PackedSum } from "../syntax/packed_sum.ts";
import { CHOICE, IMPLIES, MEMBER, printSyntax, type Syntax } from "../syntax/syntax.ts";
import { momentIn } from "../keys/dates.ts";
import {
  type Collection,
  hasText,
  holdsTruths,
  isList,
  isTable,
  lengthOf,
} from "../values/entries.ts";
import { Inventory } from "../values/inventory.ts";
import { isBlank, numberIn } from "../keys/keys.ts";
import type { Tensor } from "../values/tensor.ts";
import { quote } from "./clauses.ts";
import { isMask } from "./masks.ts";
import type { Scope } from "./scope.ts";

type Source = Tensor | Collection;

interface Index {
  readonly name: string;
  /** The data that its range draws on, and the texts that are written out in it. */
  readonly sources: Source[];
  readonly texts: string[];
}

const CALENDAR_WORD =
  /^(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun)(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember|s|day|sday|nesday|rs|rsday|urday)?$/i;

export function vet(syntax: Syntax, scope: Scope): void {
  new Vetting(scope).visit(syntax);
}

/** Those that a list has in quotes. */
function textsIn(list: Syntax): string[] {
  return list.kind === "array"
    ? list.items.flatMap((item) => item.kind === "name" && item.isQuoted ? item.name : [])
    : [];
}

class Vetting {
  /** The indexes of the open clauses, the outermost first. */
  private readonly indexes: Index[] = [];

  constructor(private readonly scope: Scope) {}

  visit(syntax: Syntax): void {
    if (syntax.kind === "number" || syntax.kind === "name") return;
    if (syntax.kind === "for") return this.inClause(syntax, (item) => this.visit(item));
    if (syntax.kind === "index") this.visit(syntax.target);
    // The monomials of a long sum hold nothing to look at, and are not unpacked.
    for (const item of syntax instanceof PackedSum ? syntax.lefts : syntax.items) this.visit(item);
    if (syntax.kind === "compare") {
      if (syntax.isArrow) this.checkArrow(syntax.items);
      syntax.operators.forEach((operator, k) => {
        const [left, right] = syntax.items.slice(k, k + 2);
        this.checkSide(left, operator, right);
        this.checkSide(right, operator, left);
      });
    } else if (syntax.kind === "call" && syntax.name === IMPLIES) {
      this.checkImplication(syntax.items);
    } else if (syntax.kind === "call" && syntax.name === MEMBER) {
      const [sought, list] = syntax.items;
      for (const item of list.kind === "array" ? list.items : [list]) {
        this.checkSide(item, "==", sought);
      }
      this.checkDates(sought, list);
    }
  }

  /** Works on each range and test in turn, and last on the term. */
  private inClause<T>(
    { items, indexes }: Extract<Syntax, { kind: "for" }>,
    work: (item: Syntax) => T,
  ): T {
    const { length } = this.indexes;
    indexes.forEach((pattern, k) => {
      work(items[k + 1]);
      const sources = pattern ? this.sourcesOf(items[k + 1]) : [];
      const texts = textsIn(items[k + 1]);
      for (const name of [pattern ?? []].flat()) this.indexes.push({ name, sources, texts });
    });
    const result = work(items[0]);
    this.indexes.length = length;
    return result;
  }

  private indexNamed(name: string): Index | undefined {
    return this.indexes.findLast((index) => index.name === name);
  }

  /** The lists that an expression takes its values from. */
  private sourcesOf(syntax: Syntax): Source[] {
    const inColumn = (owner: Syntax, name?: string): Source[] =>
      this.sourcesOf(owner).map((own) => isTable(own) && own.columns.get(name!) || own);
    switch (syntax.kind) {
      case "name": {
        const entry = syntax.isQuoted ? undefined : this.scope.values.get(syntax.name);
        const index = syntax.isQuoted ? undefined : this.indexNamed(syntax.name);
        return index?.sources ?? (entry !== undefined && isList(entry) ? [entry] : []);
      }
      case "field":
        return inColumn(syntax.items[0], syntax.name);
      case "index": {
        const last = syntax.items.at(-1)!;
        return inColumn(
          syntax.target,
          last?.kind === "name" && last.isQuoted ? last.name : undefined,
        );
      }
      case "for":
        return this.inClause(syntax, (item) => this.sourcesOf(item));
      case "array": {
        if (syntax.items[0]?.kind === "for") return this.sourcesOf(syntax.items[0]);
        const texts = textsIn(syntax);
        return [
          ...syntax.items.flatMap((item) => this.sourcesOf(item)),
          ...texts.length ? [{ entries: texts }] : [],
        ];
      }
      case "call":
        return syntax.name === "unique" ? this.sourcesOf(syntax.items[0]) : [];
      default:
        return [];
    }
  }

  private inventoriesOf(syntax: Syntax): Inventory[] {
    return this.sourcesOf(syntax).map(Inventory.of);
  }

  private checkSide(side: Syntax, operator: string, other: Syntax): void {
    if (side.kind === "number" && Number.isSafeInteger(Math.round(side.value))) return;
    if (other.kind !== "number") this.checkDates(side, other);
    const isEquality = operator === "==" || operator === "!=";
    if (side.kind === "number") return isEquality ? this.checkDigits(side, other) : undefined;
    if (side.kind !== "name") return;
    const index = side.isQuoted ? undefined : this.indexNamed(side.name);
    const value = side.isQuoted ? side.name : this.scope.values.get(side.name);
    const texts = index?.texts ?? (typeof value === "string" ? [value] : []);
    const sources = texts.length ? this.sourcesOf(other).filter(lengthOf) : [];
    const isName = side.isQuoted && this.scope.has(side.name) &&
      (this.scope.namesText(side.name) || !sources.some(hasText));
    if (!sources.length || isName) return;
    for (const text of texts.filter((own) => !isBlank(own))) {
      if (!isEquality) this.checkOrder(text, sources.map(Inventory.of));
      else this.checkMatch(text, other, !side.isQuoted && !index);
    }
  }

  /** A datum may name something that one list lacks, as a depot beside the customers, if another has it. */
  private checkMatch(text: string, other: Syntax, isDatum: boolean): void {
    const inventories = this.inventoriesOf(other);
    const isNumber = !Number.isNaN(numberIn(text)) && !inventories.some(({ texts }) => texts.size);
    const isDate = momentIn(text) && inventories.some((own) => own.samples().date);
    if (isNumber || isDate || inventories.some((own) => own.has(text))) return;
    if (isDatum && this.scope.inventories().some((own) => own.has(text))) return;
    const known = inventories.flatMap(({ texts }) => [...texts]);
    const hint = suggest(text, known) ||
      ` It has ${shorten(known.slice(0, 9).map(show).join(", ")) || "no text"}.`;
    throw new AmbiguityError(
      `${show(text)} is equal to nothing in ${quote(other)}.${hint} ` +
        'For text that may be absent, give a list as data, and test with "in".',
    );
  }

  /** A date that starts with the year equals none that is spelt another way. */
  private checkDates(side: Syntax, other: Syntax): void {
    const textOf = (own: Syntax): Inventory[] => {
      const entry = own.kind === "name" &&
        (own.isQuoted ? own.name : this.scope.values.get(own.name));
      return typeof entry === "string"
        ? [Inventory.of({ entries: [entry] })]
        : this.inventoriesOf(own);
    };
    const date = textOf(side).find((own) => own.samples().date)?.samples().date;
    const odd = date && textOf(other).find((own) => own.samples().otherDate)?.samples().otherDate;
    if (!odd) return;
    throw new AmbiguityError(
      `${quote(other)} has ${show(odd)}, which cannot be compared with the date ${show(date)}. ` +
        "Give dates as Date values, or as text that starts with the year, such as 2026-03-15.",
    );
  }

  private checkDigits(number: Syntax, other: Syntax): void {
    if (!this.inventoriesOf(other).some((own) => own.samples().longCode)) return;
    throw new AmbiguityError(
      `${printSyntax(number)} has more digits than a number holds, so it cannot name a code of ${
        quote(other)
      }. Write it in quotes.`,
    );
  }

  /** Text is in the order of its characters, which is not that of "W9" and "W10", or of "Jan" and "Feb". */
  private checkOrder(text: string, inventories: Inventory[]): void {
    if (momentIn(text) || !Number.isNaN(numberIn(text)) || text.includes(":")) return;
    const padded = (own: string): string =>
      own.replace(/\d+/g, (digits) => digits.padStart(20, "0"));
    const other = inventories.flatMap(({ texts }) => [...texts]).find((own) =>
      own !== text &&
      (CALENDAR_WORD.test(own) && CALENDAR_WORD.test(text) ||
        own < text !== padded(own) < padded(text))
    );
    if (other === undefined) return;
    throw new AmbiguityError(
      `text is in the order of its characters, which may not be the one meant for ${
        show(other)
      } and ${show(text)}. ` +
        'Compare a column of numbers or dates, or list what is meant after "in".',
    );
  }

  /** A comparison, a binary or a boolean. */
  private isTruth(syntax: Syntax): boolean {
    const { scope } = this;
    if (syntax.kind === "number") return syntax.isTruth === true;
    const isData = (syntax.kind === "field" || syntax.kind === "index" || syntax.kind === "name") &&
      this.sourcesOf(syntax).some((own) => !hasText(own) && holdsTruths(own));
    if (isData || syntax.kind === "call" && /^(allDifferent|sos[12])$/.test(syntax.name)) {
      return true;
    }
    if (syntax.kind === "call" && syntax.name === CHOICE) {
      return syntax.items.slice(1).every((item) => this.isTruth(item));
    }
    return isMask(syntax, (name) => {
      if (this.indexNamed(name)) return false;
      const entry = scope.values.get(name);
      return scope.binaries.has(name) || typeof entry === "boolean";
    });
  }

  /** For an `=>` with no other comparison or connective beside it. */
  private checkArrow(sides: Syntax[]): void {
    const at = sides.findIndex((side) => this.isTruth(side));
    if (at < 0) return;
    const [given, then] = sides.slice(Math.max(0, at - 1));
    const asTest = (side: Syntax): string =>
      `${printSyntax(side, 1)} ${this.isTruth(side) ? "== 1" : "> 0"}`;
    throw new AmbiguityError(
      `"=>" beside the binary ${quote(sides[at])} could be an implication, or ">=". ` +
        `Write ${asTest(given)} => ${asTest(then)}, or ${printSyntax(given, 1)} >= ${
          printSyntax(then, 1)
        }.`,
    );
  }

  private checkImplication([given, then]: Syntax[]): void {
    const nearest = (syntax: Syntax, end: number): Syntax => {
      const isJoined = syntax.kind === "call" && /^(and|or|\$implies)$/.test(syntax.name);
      return isJoined ? nearest(syntax.items.at(end)!, end) : syntax;
    };
    const side = [nearest(given, -1), nearest(then, 0)].find((own) => !this.isTruth(own));
    if (!side) return;
    throw new AmbiguityError(
      `beside a comparison "=>" is an implication, but ${
        quote(side)
      } is neither a comparison nor a binary. ` +
        `Compare it, as in ${printSyntax(side, 1)} > 0, or write >= for "at least".`,
    );
  }
}
