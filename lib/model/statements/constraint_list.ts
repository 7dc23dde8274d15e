import { ModelError, show, suggest } from "../../base/error.ts";
import { readName } from "../../formats/validate.ts";
import { isInNotebook } from "../../runtime/console.ts";
import type { Softness } from "./goals.ts";
import type { Statement } from "./statement.ts";

/** What one call of `subjectTo` added. Its replacement keeps its place. */
interface Entry {
  statements: readonly Statement[];
  name?: string;
}

/** A model's constraints in order, where a name or a text that comes again replaces the earlier one. */
export class ConstraintList {
  /** Of the statements that are soft. */
  soft: Map<Statement, Softness> = new Map();
  private entries: Entry[] = [];
  /** By the name and by the text of each entry. It is made when first needed, which for a file is seldom. */
  private byKey?: Map<string, Entry>;
  /** The names given since the last solve or clone. Replacing their constraints would lose them unused. */
  private readonly unused = new Set<string>();

  /** Adds the lines of one constraint, whatever is there already. */
  append(statements: readonly Statement[], name?: string, softness?: Softness): void {
    this.soften(statements, softness);
    this.index(this.entries[this.entries.push({ statements, name }) - 1]);
  }

  /** Adds the lines of one constraint, in place of any with the same name or the same text. */
  put(statements: readonly Statement[], name?: string, softness?: Softness): void {
    if (!this.byKey) {
      this.byKey = new Map();
      for (const entry of this.entries) this.index(entry);
    }
    const byKey = this.byKey;
    const keys = keysOf({ statements, name });
    const [entry, other] = new Set(keys.flatMap((key) => byKey.get(key) ?? []));
    if (name !== undefined) this.claim(name, statements, byKey.get(keys[0]));
    this.soften(statements, softness);
    for (const old of [entry, other]) if (old) keysOf(old).forEach((key) => byKey.delete(key));
    if (other) this.entries = this.entries.filter((own) => own !== other);
    if (entry) this.index(Object.assign(entry, { statements, name }));
    else this.append(statements, name);
  }

  /** From here on, each name may be given to another constraint. */
  releaseNames(): void {
    this.unused.clear();
  }

  read(): Statement[] {
    return this.entries.flatMap(({ statements }) => statements);
  }

  /** The statements that have this name or this text, or that are the parts of a list of this name. */
  named(name: unknown): Statement[] {
    const all = this.entries.flatMap(({ statements }) => statements);
    const wanted = readName(name, "constraint");
    const isPart = (own = "") =>
      own.startsWith(`${wanted}[`) && /^(\[\d+\])+$/.test(own.slice(wanted.length));
    const tests: ((statement: Statement) => boolean)[] = [
      (own) => own.name === wanted,
      (own) => isPart(own.name),
      (own) => own.text === wanted.trim(),
    ];
    for (const test of tests) if (all.some(test)) return all.filter(test);
    const names = all.flatMap((own) => own.name ?? []);
    const owner = names.find((own) => wanted.startsWith(`${own}[`));
    const hint = owner
      ? ` It is one row of ${show(owner)}, which goes whole.`
      : suggest(wanted, names);
    throw new ModelError(`there is no constraint ${show(wanted)}.${hint}`);
  }

  remove(gone: readonly Statement[]): void {
    const isGone = new Set(gone);
    this.entries = this.entries
      .map((entry) => ({
        ...entry,
        statements: entry.statements.filter((own) => !isGone.has(own)),
      }))
      .filter(({ statements }) => statements.length);
    this.byKey = undefined;
  }

  clone(): ConstraintList {
    const copy = new ConstraintList();
    copy.soft = new Map(this.soft);
    copy.entries = this.entries.map((entry) => ({ ...entry }));
    this.releaseNames();
    return copy;
  }

  private soften(statements: readonly Statement[], softness?: Softness): void {
    if (softness) { for (const statement of statements) this.soft.set(statement, softness); }
  }

  private index(entry: Entry): void {
    if (this.byKey) { for (const key of keysOf(entry)) this.byKey.set(key, entry); }
  }

  private claim(name: string, statements: readonly Statement[], holder?: Entry): void {
    const textOf = (own: readonly Statement[]): string => own.map(({ text }) => text).join("\n");
    if (holder && this.unused.has(name) && textOf(holder.statements) !== textOf(statements)) {
      throw new ModelError(
        `In constraint ${show(name)}: ${show(textOf(statements))} would replace ${
          show(textOf(holder.statements))
        }, which has that name and has not been solved yet. Give each a name of its own, ` +
          `or give both as one list. To replace it, first call remove(${show(name)}).`,
      );
    }
    // A cell may be edited and run again with no solve between, but never with no pause.
    if (!this.unused.size && isInNotebook()) setTimeout(() => this.releaseNames());
    this.unused.add(name);
  }
}

function keysOf({ statements, name }: Entry): string[] {
  const text = `text ${statements.map((statement) => statement.text).join("\n")}`;
  return name === undefined ? [text] : [`name ${name}`, text];
}
