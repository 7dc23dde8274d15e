/**
 * A model's constraints, in order. Notebook cells are run again and again, so adding a constraint
 * with the text or the name of an earlier one replaces that one, in its place.
 */
import { ModelError, show, suggest } from "../../base/error.ts";
import { readName } from "../../formats/validate.ts";
import { isInNotebook } from "../../runtime/console.ts";
import type { SoftPenalty } from "./goals.ts";
import type { Statement } from "./statement.ts";

/** What one call of `subjectTo` added: a statement for each line or list item. */
interface Entry {
  statements: readonly Statement[];
  name?: string;
}

/** The list, with an index by name and by text. */
export class ConstraintList {
  /** The penalty of each soft statement. It may still hold statements that have been removed. */
  soft: Map<Statement, SoftPenalty> = new Map();
  private entries: Entry[] = [];
  /**
   * The entries by their `keysOf`. It is built by the first `put`, which a model read from a file
   * seldom sees.
   */
  private byKey?: Map<string, Entry>;
  /**
   * The names given since the last solve or clone. Reusing one for another text is refused, as it
   * would drop a constraint that no solve has seen.
   */
  private readonly unsolvedNames = new Set<string>();

  /** Adds the statements of one constraint at the end, and replaces nothing. */
  append(statements: readonly Statement[], name?: string, softness?: SoftPenalty): void {
    this.soften(statements, softness);
    const entry: Entry = { statements, name };
    this.entries.push(entry);
    this.index(entry);
  }

  /** Adds the statements of one constraint, in place of any with the same name or the same text. */
  put(statements: readonly Statement[], name?: string, softness?: SoftPenalty): void {
    if (!this.byKey) {
      this.byKey = new Map();
      for (const entry of this.entries) this.index(entry);
    }
    const byKey = this.byKey;
    const keys = keysOf({ statements, name });
    // The name and the text may each match an entry. The first is overwritten, the other dropped.
    const [entry, other] = new Set(keys.flatMap((key) => byKey.get(key) ?? []));
    if (name !== undefined) this.claim(name, statements, byKey.get(keys[0]));
    this.soften(statements, softness);
    for (const old of [entry, other]) if (old) keysOf(old).forEach((key) => byKey.delete(key));
    if (other) this.entries = this.entries.filter((kept) => kept !== other);
    if (entry) this.index(Object.assign(entry, { statements, name }));
    else this.append(statements, name);
  }

  /** From here on, each name may be given to another constraint. */
  releaseNames(): void {
    this.unsolvedNames.clear();
  }

  /** All the statements, in order. */
  read(): Statement[] {
    return this.entries.flatMap(({ statements }) => statements);
  }

  /** The soft statements that the list still has, each with its penalty. */
  readSoft(): Map<Statement, SoftPenalty> {
    const statements = this.soft.size ? this.read().filter((one) => this.soft.has(one)) : [];
    return new Map(statements.map((statement) => [statement, this.soft.get(statement)!]));
  }

  /**
   * The statements with this name; failing that, the items `name[1]`, `name[2]`, … of a list;
   * failing that, those with this text. Throws if there are none.
   */
  named(name: unknown): Statement[] {
    const all = this.read();
    const wanted = readName(name, "constraint");
    const isPart = (other = "") =>
      other.startsWith(`${wanted}[`) && /^(\[\d+\])+$/.test(other.slice(wanted.length));
    const tests: ((statement: Statement) => boolean)[] = [
      (statement) => statement.name === wanted,
      (statement) => isPart(statement.name),
      (statement) => statement.text === wanted.trim(),
    ];
    for (const test of tests) if (all.some(test)) return all.filter(test);
    const names = all.flatMap((statement) => statement.name ?? []);
    const owner = names.find((other) => wanted.startsWith(`${other}[`));
    const hint = owner
      ? ` It is one row of ${show(owner)}, whose rows cannot be named singly here.`
      : suggest(wanted, names);
    throw new ModelError(`there is no constraint ${show(wanted)}.${hint}`);
  }

  remove(gone: readonly Statement[]): void {
    const isGone = new Set(gone);
    this.entries = this.entries
      .map((entry) => ({
        ...entry,
        statements: entry.statements.filter((statement) => !isGone.has(statement)),
      }))
      .filter(({ statements }) => statements.length);
    this.byKey = undefined;
  }

  /** Returns a copy. Like a solve, it releases the names of this list. */
  clone(): ConstraintList {
    const copy = new ConstraintList();
    copy.soft = new Map(this.soft);
    copy.entries = this.entries.map((entry) => ({ ...entry }));
    this.releaseNames();
    return copy;
  }

  private soften(statements: readonly Statement[], softness?: SoftPenalty): void {
    if (!softness) return;
    for (const statement of statements) this.soft.set(statement, softness);
  }

  private index(entry: Entry): void {
    if (!this.byKey) return;
    for (const key of keysOf(entry)) this.byKey.set(key, entry);
  }

  /**
   * Records `name` as unsolved. Throws if it already is, and `holder`, the entry that has it, has
   * another text.
   */
  private claim(name: string, statements: readonly Statement[], holder?: Entry): void {
    const textOf = (lines: readonly Statement[]): string =>
      lines.map(({ text }) => text).join("\n");
    if (
      holder && this.unsolvedNames.has(name) && textOf(holder.statements) !== textOf(statements)
    ) {
      throw new ModelError(
        `In constraint ${show(name)}: ${show(textOf(statements))} would replace ${
          show(textOf(holder.statements))
        }, which has that name and has not been solved yet. Give each a name of its own, ` +
          `or give both as one list. To replace it, first call remove(${show(name)}).`,
      );
    }
    // A notebook cell may be edited and run again with no solve between, so there the names are
    // released as soon as the event loop gets a turn.
    if (!this.unsolvedNames.size && isInNotebook()) setTimeout(() => this.releaseNames());
    this.unsolvedNames.add(name);
  }
}

/** An entry's keys in `byKey`: first its name if it has one, and then its text. */
function keysOf({ statements, name }: Entry): string[] {
  const text = `text ${statements.map((statement) => statement.text).join("\n")}`;
  return name === undefined ? [text] : [`name ${name}`, text];
}
