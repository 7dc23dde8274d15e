import { ModelError, show, suggest } from "../../base/error.ts";
import { readName } from "../../formats/validate.ts";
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
  /** By name: the call stack that last gave it, since the model was last read or the code last paused. */
  private readonly callers = new Map<string, Error>();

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
    const [byKey, keys] = [this.byKey, keysOf({ statements, name })];
    const [entry, other] = new Set(keys.flatMap((key) => byKey.get(key) ?? []));
    if (
      name !== undefined && this.isInLoop(name) && entry && String(keysOf(entry)) !== String(keys)
    ) {
      const doubt = "a loop gave this name to several constraints, and each replaced the one " +
        "before. Give each a name of its own";
      statements = statements.with(0, { ...statements[0], doubt });
    }
    this.soften(statements, softness);
    for (const old of [entry, other]) if (old) keysOf(old).forEach((key) => byKey.delete(key));
    if (other) this.entries = this.entries.filter((own) => own !== other);
    if (entry) this.index(Object.assign(entry, { statements, name }));
    else this.append(statements, name);
  }

  /** A constraint that has been read has served, so replacing it loses nothing. */
  read(): Statement[] {
    this.callers.clear();
    return this.entries.flatMap(({ statements }) => statements);
  }

  /** The statements that have this name or this text, or that are the parts of a list of this name. */
  named(name: unknown): Statement[] {
    const [all, wanted] = [
      this.entries.flatMap(({ statements }) => statements),
      readName(name, "constraint"),
    ];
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
    this.callers.clear();
    return copy;
  }

  private soften(statements: readonly Statement[], softness?: Softness): void {
    if (softness) { for (const statement of statements) this.soft.set(statement, softness); }
  }

  private index(entry: Entry): void {
    if (this.byKey) { for (const key of keysOf(entry)) this.byKey.set(key, entry); }
  }

  /** A cell that is run again pauses in between, and a second call elsewhere has another stack. */
  private isInLoop(name: string): boolean {
    if (!this.callers.size) queueMicrotask(() => this.callers.clear());
    const [before, caller] = [this.callers.get(name), new Error()];
    this.callers.set(name, caller);
    return before !== undefined && before.stack === caller.stack;
  }
}

function keysOf({ statements, name }: Entry): string[] {
  const text = `text ${statements.map((statement) => statement.text).join("\n")}`;
  return name === undefined ? [text] : [`name ${name}`, text];
}
