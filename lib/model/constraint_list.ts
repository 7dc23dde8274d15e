import type { Statement } from "./statement.ts";

/** What one call of `subjectTo` added. Its replacement keeps its place. */
interface Entry {
  statements: readonly Statement[];
  keys: string[];
}

/** A model's constraints in order, where a name or a text that comes again replaces the earlier one. */
export class ConstraintList {
  private readonly entries = new Set<Entry>();
  private readonly byKey = new Map<string, Entry>();
  /** By name: the call stack that last gave it, since the model was last read or the code last paused. */
  private readonly callers = new Map<string, Error>();

  has(name: string): boolean {
    return this.byKey.has(`name ${name}`);
  }

  /** Adds the lines of one constraint, whatever is there already. */
  append(statements: readonly Statement[], name?: string): void {
    this.store({ statements, keys: keysOf(statements, name) });
  }

  /** Adds the lines of one constraint, in place of any with the same name or the same text. */
  put(statements: readonly Statement[], name?: string): void {
    const keys = keysOf(statements, name);
    const [entry, other] = new Set(keys.flatMap((key) => this.byKey.get(key) ?? []));
    if (name !== undefined && this.isInLoop(name) && entry && String(entry.keys) !== String(keys)) {
      const doubt = "a loop gave this name to several constraints, and each replaced the one " +
        "before. Give each a name of its own";
      statements = statements.with(0, { ...statements[0], doubt });
    }
    for (const old of [entry, other]) old?.keys.forEach((key) => this.byKey.delete(key));
    this.entries.delete(other);
    this.store(Object.assign(entry ?? {}, { statements, keys }));
  }

  /** A constraint that has been read has served, so replacing it loses nothing. */
  read(): Statement[] {
    this.callers.clear();
    return Array.from(this.entries).flatMap(({ statements }) => statements);
  }

  clone(): ConstraintList {
    const copy = new ConstraintList();
    for (const entry of this.entries) copy.store({ ...entry });
    this.callers.clear();
    return copy;
  }

  private store(entry: Entry): void {
    this.entries.add(entry);
    for (const key of entry.keys) this.byKey.set(key, entry);
  }

  /** A cell that is run again pauses in between, and a second call elsewhere has another stack. */
  private isInLoop(name: string): boolean {
    if (!this.callers.size) queueMicrotask(() => this.callers.clear());
    const [before, caller] = [this.callers.get(name), new Error()];
    this.callers.set(name, caller);
    return before !== undefined && before.stack === caller.stack;
  }
}

function keysOf(statements: readonly Statement[], name?: string): string[] {
  const text = `text ${statements.map((statement) => statement.text).join("\n")}`;
  return name === undefined ? [text] : [`name ${name}`, text];
}
