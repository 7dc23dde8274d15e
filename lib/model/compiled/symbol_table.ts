/**
 * The names of a model: its variables, data, definitions and functions, which share one namespace.
 * The table also caches their `Compilation`, in which expressions are lowered to the expression graph.
 *
 * A new name joins the cached compilation. A name that changes its meaning drops it, so that
 * everything is lowered again. Each method checks its input first, so one that throws changes
 * nothing.
 */
import { appended, groupBy } from "../../base/lists.ts";
import { locate, ModelError, show, suggest } from "../../base/error.ts";
import { checkLimit } from "../../base/limits.ts";
import type { UserFunction } from "../../expr/javascript/user_function.ts";
import { isBuiltInName } from "../../expr/lower/scope.ts";
import type { Entry } from "../../expr/values/entries.ts";
import { readName, readRecord } from "../../formats/validate.ts";
import { Compilation } from "./compilation.ts";
import { readDatum, refuseLookalikes } from "../declarations/data.ts";
import { readsData, redeclare, type Variable, withFixed } from "../declarations/variables.ts";
import { readStatements, type Statement } from "../statements/statement.ts";

/** Each map keeps the order of first declaration, and is changed only by the methods here. */
export class SymbolTable {
  /** The number of scalar variables: the elements of all the declared ones. */
  private elementCount = 0;
  private compilation?: Compilation;
  /** The names of the data, by their lower case. */
  private readonly dataNames: Map<string, string[]>;

  constructor(
    readonly variables: Map<string, Variable> = new Map(),
    readonly data: Map<string, Entry> = new Map(),
    readonly definitions: Map<string, Statement> = new Map(),
    readonly functions: Map<string, UserFunction> = new Map(),
  ) {
    this.dataNames = groupBy([...data.keys()], (name) => name.toLowerCase());
  }

  /** The compilation of the current names, made on first use. */
  compiled(): Compilation {
    this.compilation ??= new Compilation(
      this.variables.values(),
      this.data,
      this.definitions,
      this.functions,
    );
    return this.compilation;
  }

  clone(): SymbolTable {
    const copy = new SymbolTable(
      new Map(this.variables),
      new Map(this.data),
      new Map(this.definitions),
      new Map(this.functions),
    );
    copy.elementCount = this.elementCount;
    return copy;
  }

  /** Adds a variable, or replaces the one of its name. */
  declare(variable: Variable): void {
    const { name } = variable.json;
    this.checkName(name, "Variable", this.variables);
    const earlier = this.variables.get(name);
    const count = this.elementCount + variable.lower.length - (earlier?.lower.length ?? 0);
    try {
      checkLimit("variables", count);
    } catch (error) {
      throw locate(error, `Variable ${show(name)}`);
    }
    this.elementCount = count;
    if (earlier || isBuiltInName(name)) this.compilation = undefined;
    this.variables.set(name, variable);
    this.compilation?.addVariable(variable);
  }

  /** Fixes or frees variables, given an object of values by name. */
  fix(values: unknown): void {
    const changed = Object.entries(readRecord(values, "the values")).map(([name, given]) => {
      const variable = this.variables.get(name);
      if (!variable) {
        throw new ModelError(
          `there is no variable ${show(name)}.${suggest(name, this.variables.keys())}`,
        );
      }
      if (!variable.deferredError) return withFixed(variable, given);
      // The old fixed values may be what no longer fits the data, so try again without them.
      const freed = withFixed({ ...variable, deferredError: undefined }, null);
      return withFixed(redeclare(freed, this.data), given);
    });
    for (const variable of changed) {
      const { name } = variable.json;
      // Fixed values are no part of the compilation, but a repaired variable's shape is.
      if (this.variables.get(name)!.deferredError) this.declare(variable);
      else this.variables.set(name, variable);
    }
  }

  /** Adds or replaces data, given an object of users' values by name. */
  setData(entries: unknown): void {
    const given = new Map<string, Entry>();
    for (const [name, input] of Object.entries(readRecord(entries, "Data"))) {
      this.checkName(readName(name, "datum"), "Data", this.data);
      given.set(name, readDatum(name, input));
    }
    refuseLookalikes(given, this.data, this.dataNames);
    if ([...given.keys()].some((name) => this.data.has(name))) {
      this.redeclareOver(new Map([...this.data, ...given]));
    }
    for (const [name, entry] of given) {
      if (this.data.has(name) || isBuiltInName(name)) this.compilation = undefined;
      const key = name.toLowerCase();
      if (!this.data.has(name)) this.dataNames.set(key, appended(this.dataNames.get(key), name));
      this.data.set(name, entry);
      this.compilation?.addDatum(name, entry);
    }
  }

  /** Adds or replaces a JavaScript function. Even a new one may hide a function of mathjs. */
  setFunction(fn: UserFunction): void {
    this.checkName(fn.name, "Function", this.functions);
    this.functions.set(fn.name, fn);
    this.compilation = undefined;
  }

  /** Adds or replaces a named expression. */
  define(name: string, expr: unknown): void {
    const statement = this.readDefinition(name, expr);
    const earlier = this.definitions.get(name);
    const changesMeaning = earlier ? earlier.text !== statement.text : isBuiltInName(name);
    // Definitions that used the name must be lowered again, and may now form a cycle with it.
    const compilation = changesMeaning
      ? new Compilation(
        this.variables.values(),
        this.data,
        new Map(this.definitions).set(name, statement),
        this.functions,
      )
      : this.compiled();
    compilation.addDefinition(name, statement);
    this.definitions.set(name, statement);
    this.compilation = compilation;
  }

  /**
   * Adds the definitions of model JSON. An object's keys may not keep their order, so all are named
   * before any is lowered. Each is lowered inside `attempt`, which may swallow its error.
   */
  defineAll(definitions: Record<string, unknown>, attempt: (lower: () => void) => void): void {
    for (const [name, expr] of Object.entries(definitions)) {
      this.definitions.set(name, this.readDefinition(name, expr));
    }
    if (!this.definitions.size) return;
    const variables = [...this.variables.values()];
    this.compilation = Compilation.withDefinitions(variables, this.data, this.definitions, attempt);
  }

  /** Recomputes, from new data, the variables whose declarations hold expressions of data. */
  private redeclareOver(data: ReadonlyMap<string, Entry>): void {
    const variables = Array.from(
      this.variables.values(),
      (variable) => readsData(variable) ? redeclare(variable, data) : variable,
    );
    const count = variables.reduce((sum, { lower }) => sum + lower.length, 0);
    checkLimit("variables", count);
    this.elementCount = count;
    for (const variable of variables) this.variables.set(variable.json.name, variable);
  }

  private readDefinition(name: string, expr: unknown): Statement {
    this.checkName(readName(name, "definition"), "Definition", this.definitions);
    return readStatements("definition", expr, name)[0];
  }

  /** Throws if `name` is in any map but `target`: a name may be reused only for the same kind. */
  private checkName(name: string, kind: string, target: ReadonlyMap<string, unknown>): void {
    const maps = {
      variable: this.variables,
      datum: this.data,
      definition: this.definitions,
      function: this.functions,
    };
    for (const [otherKind, map] of Object.entries(maps)) {
      if (map !== target && map.has(name)) {
        throw new ModelError(`${kind} ${show(name)}: a ${otherKind} has that name.`);
      }
    }
  }
}
